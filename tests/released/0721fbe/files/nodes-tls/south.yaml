name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  truck:
    domain: d0
    agent: south
  van:
    domain: d0
    agent: middle
constraints:
  cost of truck:
    variables: [truck]
    costs: 12 3 2
  one_socket:
    variables: [van, truck]
    costs: inf 0 0 0 inf 0 0 0 inf
  load:
    type: sum
    terms:
    - variables: [truck]
      costs: 4 0 0 0 4 0 0 0 4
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
    south: 127.0.0.1:21002
  lines:
    load:
      places:
        van: 2
        truck: 3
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
      MIIB7zCCAZSgAwIBAgIUUUSfCWLI+CD5+8sSJR8Tymowo6QwCgYIKoZIzj0EAwIw
      KjEoMCYGA1UEAwwfZGNvcCBhdXRob3JpdHkgZWIxZjM0YTRiZmQ5NGNiZjAgFw0y
      NjEyMjMwMDMyNTNaGA8yMDc2MTIxMjAwMzI1M1owNTEzMDEGA1UEAwwqMmRhYThk
      NGEwNWRmYzY0M2FiYjQ0YzVkNTk2NjQzMGMubm9kZS5kY29wMFkwEwYHKoZIzj0C
      AQYIKoZIzj0DAQcDQgAEieZwy4P/Uwv3Vdl4bAlF8H3qcJN7/FU341I9bjkmqYhi
      2R7mz7tiXQPF+b3IkfeAcVGkIe9jkdvx2LV/1T5d56OBijCBhzA1BgNVHREELjAs
      gioyZGFhOGQ0YTA1ZGZjNjQzYWJiNDRjNWQ1OTY2NDMwYy5ub2RlLmRjb3AwDgYD
      VR0PAQH/BAQDAgeAMB0GA1UdDgQWBBTJrJqn2jovgwosyELCFibyD4O1zTAfBgNV
      HSMEGDAWgBSrc+F6kJrFRA8czRMnj+NjaaFsVTAKBggqhkjOPQQDAgNJADBGAiEA
      upgiF7g5ESnxgQTQVG6dlKpWJLFUuo837Angp2uA84sCIQCOcwgppDtwHlXPnd5h
      m1+IiW8vhQNlW1conVmJjIrbCQ==
      -----END CERTIFICATE-----
    key: |
      -----BEGIN PRIVATE KEY-----
      MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQgPoPNpVhoVxoKDbSn
      R701z67R14Q+HyCVlm0GC4UL0rChRANCAASJ5nDLg/9TC/dV2XhsCUXwfepwk3v8
      VTfjUj1uOSapiGLZHubPu2JdA8X5vciR94BxUaQh72OR2/HYtX/VPl3n
      -----END PRIVATE KEY-----
