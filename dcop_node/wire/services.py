"""Servers that people point their own tools at, and so offer health and reflection."""

from contextlib import suppress
from functools import cache
from typing import Any

from dcop_node.wire.channels import grpc


async def add_standard_services(server: grpc.aio.Server, service: str) -> Any:
    """Returns the health service."""
    from grpc_health.v1 import health, health_pb2, health_pb2_grpc
    from grpc_reflection.v1alpha import reflection, reflection_pb2

    servicer = health.aio.HealthServicer()
    await servicer.set(service, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(servicer, server)
    names = (service, health.SERVICE_NAME, reflection.SERVICE_NAME, _describe_reflection_v1())
    # The library has only v1alpha, but v1 is the same on the wire.
    method = grpc.stream_stream_rpc_method_handler(
        reflection.aio.ReflectionServicer(names).ServerReflectionInfo,
        reflection_pb2.ServerReflectionRequest.FromString,
        reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    server.add_generic_rpc_handlers(
        [
            grpc.method_handlers_generic_handler(n, {"ServerReflectionInfo": method})
            for n in names[2:]
        ]
    )
    return servicer


@cache
def _describe_reflection_v1() -> str:
    from google.protobuf import descriptor_pb2, descriptor_pool, text_format
    from grpc_reflection.v1alpha import reflection_pb2

    alpha = descriptor_pb2.FileDescriptorProto.FromString(reflection_pb2.DESCRIPTOR.serialized_pb)
    text = text_format.MessageToString(alpha).replace("v1alpha", "v1")
    with suppress(TypeError):  # Another package has described it already.
        descriptor_pool.Default().Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    return "grpc.reflection.v1.ServerReflection"
