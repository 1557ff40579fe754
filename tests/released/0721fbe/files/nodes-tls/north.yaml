name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  bus:
    domain: d0
    agent: north
  van:
    domain: d0
    agent: middle
constraints:
  cost of bus:
    variables: [bus]
    costs: 9 4 1
  load:
    type: sum
    terms:
    - variables: [bus]
      costs: 6 0 0 0 6 0 0 0 6
    length: 3
    cost:
    - 8: 0
      9: .inf
    - 8: 0
      9: .inf
    - 7: 0
      8: .inf
    target: 2
    divisor: 2
node:
  version: 2
  run: 331ce19e0af3dace
  links: direct
  algorithm: auto
  listen:
    north: 127.0.0.1:21000
  lines:
    load:
      places:
        bus: 1
        van: 2
  peers:
    middle: 127.0.0.1:21001
  tls:
    authority: |
      -----BEGIN CERTIFICATE-----
      MIIBvzCCAWSgAwIBAgIUXRzIaf7BrSKX10Pcd77VPAAY3rAwCgYIKoZIzj0EAwIw
      KjEoMCYGA1UEAwwfZGNvcCBhdXRob3JpdHkgZWIxZjM0YTRiZmQ5NGNiZjAgFw0y
      NjEyMjMwMDMyNTNaGA8yNTI2MDgyNjAwMzI1M1owKjEoMCYGA1UEAwwfZGNvcCBh
      dXRob3JpdHkgZWIxZjM0YTRiZmQ5NGNiZjBZMBMGByqGSM49AgEGCCqGSM49AwEH
      A0IABE3swzDjrX3bhu64wI0Ucs67pHD/FRY4ULesjJbwmtQIFn3K5dtmTeAmJ7Yq
      FfZMn1fyEeVMx1vH4UyNo5szERKjZjBkMBIGA1UdEwEB/wQIMAYBAf8CAQAwDgYD
      VR0PAQH/BAQDAgGGMB0GA1UdDgQWBBSrc+F6kJrFRA8czRMnj+NjaaFsVTAfBgNV
      HSMEGDAWgBSrc+F6kJrFRA8czRMnj+NjaaFsVTAKBggqhkjOPQQDAgNJADBGAiEA
      4O+5dyJacx5Y3awlwI7kHDv1TO3bXM6HR+QVn/SKmvoCIQC2o3VDwaEWanGAneYh
      ttX9RBT4+8vYdX9zLTb8cppGVA==
      -----END CERTIFICATE-----
    certificate: |
      -----BEGIN CERTIFICATE-----
      MIIB7zCCAZSgAwIBAgIUbiPZdZGmx8x7j8rXww/4p5q1ghMwCgYIKoZIzj0EAwIw
      KjEoMCYGA1UEAwwfZGNvcCBhdXRob3JpdHkgZWIxZjM0YTRiZmQ5NGNiZjAgFw0y
      NjEyMjMwMDMyNTNaGA8yMDc2MTIxMjAwMzI1M1owNTEzMDEGA1UEAwwqZGMzNjVl
      NzlkNDFjZmFlMWMzYzBkOTY5MzE5YWU2MjEubm9kZS5kY29wMFkwEwYHKoZIzj0C
      AQYIKoZIzj0DAQcDQgAE/IPUtcVFpWnVHmo2w7hOzABMeng+FrDhK5+cVlwhb9Pr
      heB4rvmbhMj1f42f5NGT9fFWX0avWa4rclYKnLg/wKOBijCBhzA1BgNVHREELjAs
      gipkYzM2NWU3OWQ0MWNmYWUxYzNjMGQ5NjkzMTlhZTYyMS5ub2RlLmRjb3AwDgYD
      VR0PAQH/BAQDAgeAMB0GA1UdDgQWBBT7KHks2tiz4cnZ5jMRUH8pDaNehTAfBgNV
      HSMEGDAWgBSrc+F6kJrFRA8czRMnj+NjaaFsVTAKBggqhkjOPQQDAgNJADBGAiEA
      orVgfXxtAv+muCD4inIubUMkOFzwGeGILR2aWImaZ40CIQDxhL35W1wdsvtxEBUn
      zPM35Qt0gsGaZ0aakirzu3aaDA==
      -----END CERTIFICATE-----
    key: |
      -----BEGIN PRIVATE KEY-----
      MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQgfPHLEg0CXgihGCFZ
      +ji4oPotuj745QXD0OQ5ggnDFJehRANCAAT8g9S1xUWladUeajbDuE7MAEx6eD4W
      sOErn5xWXCFv0+uF4Hiu+ZuEyPV/jZ/k0ZP18VZfRq9ZrityVgqcuD/A
      -----END PRIVATE KEY-----
