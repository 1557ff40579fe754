# The stubs for the examples in other languages: `make clients`.
version: v2
clean: true
plugins:
  - local: examples/typescript/node_modules/.bin/protoc-gen-ts_proto
    out: examples/typescript/gen
    opt: [outputServices=grpc-js, env=node, forceLong=bigint, outputJsonMethods=false, useExactTypes=false]
  - local: protoc-gen-go
    out: build/go/src
  - local: protoc-gen-go-grpc
    out: build/go/src
