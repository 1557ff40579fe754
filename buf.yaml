version: v2
modules:
  - path: protos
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
