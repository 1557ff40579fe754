version: v2
modules:
  - path: protos
    # These only stand in for gRPC's own, and are no part of our contract.
    excludes: [protos/dcop/standard]
lint:
  use: [STANDARD]
  # Peers exchange one Frame type both ways, and services are named for what they are.
  except:
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
    - SERVICE_SUFFIX
breaking:
  use: [FILE]
