name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  van:
    domain: d0
    agent: middle
  bus:
    domain: d0
    agent: north
  truck:
    domain: d0
    agent: south
constraints:
  cost of van:
    variables: [van]
    costs: 2 6 1
  one_socket:
    variables: [van, truck]
    costs: inf 0 0 0 inf 0 0 0 inf
  load:
    type: sum
    terms:
    - variables: [van]
      costs: 3 0 0 0 3 0 0 0 3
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
    middle: 127.0.0.1:21001
  lines:
    load:
      places:
        bus: 1
        van: 2
        truck: 3
  peers:
    north: 127.0.0.1:21000
    south: 127.0.0.1:21002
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
      MIIB7jCCAZSgAwIBAgIUBSJNCPTi28KLkp5cc7OOZvKsM/owCgYIKoZIzj0EAwIw
      KjEoMCYGA1UEAwwfZGNvcCBhdXRob3JpdHkgZWIxZjM0YTRiZmQ5NGNiZjAgFw0y
      NjEyMjMwMDMyNTNaGA8yMDc2MTIxMjAwMzI1M1owNTEzMDEGA1UEAwwqYTQ4ODhh
      ZjRlNDZjMTI5YzY5NWVlMzI3NzVhOGMyMzMubm9kZS5kY29wMFkwEwYHKoZIzj0C
      AQYIKoZIzj0DAQcDQgAEyg4ZPBUmIkRwvpVKRfDBiS/qgrTU57e6465Vg3XQMZJ0
      GwNiaOL2/y5uciSqT3g8imN13sXJVNWwi95NIQyCY6OBijCBhzA1BgNVHREELjAs
      giphNDg4OGFmNGU0NmMxMjljNjk1ZWUzMjc3NWE4YzIzMy5ub2RlLmRjb3AwDgYD
      VR0PAQH/BAQDAgeAMB0GA1UdDgQWBBRzvjoDitPqkRDWPiWitEid8O0SgjAfBgNV
      HSMEGDAWgBSrc+F6kJrFRA8czRMnj+NjaaFsVTAKBggqhkjOPQQDAgNIADBFAiEA
      uLYJSi19LjxxS4L+ygh3dPRSa6s1OQOmr0nS3YBs+7wCIGpRJxW9IWQu4fthdE9/
      s6WyNKA9FimDUr5WbudoecMN
      -----END CERTIFICATE-----
    key: |
      -----BEGIN PRIVATE KEY-----
      MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQgbuAailC7R4zgkxTh
      V4aGsII3U7NruEN4MisxQw1tJrChRANCAATKDhk8FSYiRHC+lUpF8MGJL+qCtNTn
      t7rjrlWDddAxknQbA2Jo4vb/Lm5yJKpPeDyKY3XexclU1bCL3k0hDIJj
      -----END PRIVATE KEY-----
