"""Health and reflection, for servers that people point their own tools at.

gRPC's own packages for these each demand one major version of protobuf, and so cannot be installed
beside both protobuf 7 and OR-Tools. Ours are the same on the wire.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, text_format

from dcop_node.wire.generated import health_pb2, reflection_pb2
from dcop_node.wire.generated.health_pb2 import HealthCheckRequest, HealthCheckResponse
from dcop_node.wire.generated.reflection_pb2 import (
    ServerReflectionRequest,
    ServerReflectionResponse,
)

_HEALTH = "grpc.health.v1.Health"
_REFLECTIONS = [f"grpc.reflection.{version}.ServerReflection" for version in ("v1alpha", "v1")]


class StandardServices:
    def __init__(self, server: grpc.aio.Server, service: str) -> None:
        self._service, self._has_stopped = service, asyncio.Event()
        health = HealthCheckRequest.FromString, HealthCheckResponse.SerializeToString
        reflection: Any = grpc.stream_stream_rpc_method_handler(
            self._reflect,
            ServerReflectionRequest.FromString,
            ServerReflectionResponse.SerializeToString,
        )
        methods = {name: {"ServerReflectionInfo": reflection} for name in _REFLECTIONS}
        methods[_HEALTH] = {
            "Check": grpc.unary_unary_rpc_method_handler(self._check, *health),
            "Watch": grpc.unary_stream_rpc_method_handler(self._watch, *health),
        }
        server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(*each) for each in methods.items()]
        )

    def stop_serving(self) -> None:
        self._has_stopped.set()

    def _health_of(self, service: str) -> HealthCheckResponse:
        if service not in ("", self._service):
            return HealthCheckResponse(status="SERVICE_UNKNOWN")
        return HealthCheckResponse(
            status="NOT_SERVING" if self._has_stopped.is_set() else "SERVING"
        )

    async def _check(self, request: HealthCheckRequest, context: Any) -> HealthCheckResponse:
        if (health := self._health_of(request.service)).status == health.SERVICE_UNKNOWN:
            await context.abort(grpc.StatusCode.NOT_FOUND, "there is no such service")
        return health

    async def _watch(self, request: HealthCheckRequest, context: Any) -> None:
        await context.write(health := self._health_of(request.service))
        if health.status == health.SERVING:
            await self._has_stopped.wait()
            await context.write(self._health_of(request.service))
        await asyncio.Future()  # It is the caller who hangs up.

    async def _reflect(
        self, requests: AsyncIterator[ServerReflectionRequest], _: object
    ) -> AsyncIterator[ServerReflectionResponse]:
        async for request in requests:
            yield ServerReflectionResponse(original_request=request, **self._description(request))

    def _description(self, request: ServerReflectionRequest) -> dict[str, Any]:
        if (asked := request.WhichOneof("message_request")) == "list_services":
            names = self._service, _HEALTH, *_REFLECTIONS
            return {"list_services_response": {"service": [{"name": name} for name in names]}}
        name = getattr(request, asked) if asked else ""
        if asked == "all_extension_numbers_of_type":
            return {"all_extension_numbers_response": {"base_type_name": name}}
        if file := _file_for(name):
            files = dict.fromkeys(_with_imports(file))
            return {"file_descriptor_response": {"file_descriptor_proto": list(files)}}
        code, words = grpc.StatusCode.NOT_FOUND.value
        return {"error_response": {"error_code": code, "error_message": words}}


def _file_for(name: str) -> Any:
    """By its name, or that of a symbol in it. Those of the program around us stay its own."""
    pool = descriptor_pool.Default() if name.startswith(("dcop.v1", "dcop/v1")) else _standard()
    for find in pool.FindFileByName, pool.FindFileContainingSymbol:
        with suppress(KeyError):
            return find(name)
    with suppress(KeyError):
        return pool.FindMethodByName(name).containing_service.file
    return None


def _with_imports(file: Any) -> Iterator[bytes]:
    yield file.serialized_pb
    for imported in file.dependencies:
        yield from _with_imports(imported)


@cache
def _standard() -> Any:
    """The two protos under the names of their standards."""
    pool = descriptor_pool.DescriptorPool()
    for service in _HEALTH, *_REFLECTIONS:
        ours = (health_pb2 if service == _HEALTH else reflection_pb2).DESCRIPTOR.serialized_pb
        text = text_format.MessageToString(descriptor_pb2.FileDescriptorProto.FromString(ours))
        package = service.rpartition(".")[0]
        text = text.replace("dcop.standard", package)
        text = text.replace("dcop/standard", package.replace(".", "/"))
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    return pool
