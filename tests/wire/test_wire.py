"""What a node accepts from the network."""

import asyncio
import dataclasses
import math
import struct

import grpc
import pytest

from dcop_node.errors import NodeError, ProtocolError
from dcop_node.hosting.network import Network
from dcop_node.hosting.runtime import Runtime
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.protocol.inbox import Envelope
from dcop_node.protocol.messages import Good, Offer, Value
from dcop_node.protocol.packing import STANDARD
from dcop_node.run.registry import find_algorithm
from dcop_node.wire import codec, sizes
from dcop_node.wire.channels import SECRET_HEADER
from dcop_node.wire.control import Credentials
from dcop_node.wire.framing import Assembler, frames
from dcop_node.wire.generated import control_pb2, peer_pb2
from dcop_node.wire.generated import problem_pb2 as pb
from dcop_node.wire.handshake import Hello
from launcher import background
from tests.problems import graph_case, random_case, run

SETTINGS = Settings("dpop", neighbours_only=True, max_memory=2**20)
VIEW = local_views(graph_case(["ab", "bc"]).problem(), SETTINGS)["b"]


def test_dataclasses_and_protos_have_the_same_fields():
    descriptors = {
        **peer_pb2.DESCRIPTOR.message_types_by_name,
        **control_pb2.DESCRIPTOR.message_types_by_name,
    }
    mirrored = descriptors.keys() - {
        "Frame",
        "Bundle",
        "Envelope",
        "Extension",
        "Array",
        "Order",
        "Event",
        "LocalView",
        "Member",
    }
    for name in mirrored:
        assert {f.name for f in dataclasses.fields(codec._CLASSES[name]) if not f.kw_only} == {
            field.name for field in codec.in_use(descriptors[name])
        }


def test_every_message_of_a_run_survives_the_wire():
    kinds = set()
    for algorithm, budget in (
        ("auto", 150),
        ("adpop", 1),
        ("dcpop", 2**20),
        ("odpop", 2**20),
        ("cycopt", 2**20),
    ):
        for _, _, message in run(
            graph_case(["ab", "bc", "ca", "cd", "da", "db"], 4), algorithm, max_memory=budget
        ).sent:
            if type(message) not in STANDARD:  # It is packed, as a plug-in's are.
                continue
            envelope = Envelope(message, path_cost=len(kinds) ** 5, tick=len(kinds) ** 2)
            [data] = frames(envelope, ())
            assert sizes.frame_size(envelope, sizes.body_size(message)) == len(data)
            if not hasattr(message, "tables"):
                assert codec.unwrap(peer_pb2.Frame.FromString(data).envelope) == message
                kinds.add(type(message))
    assert len(kinds) >= 22


@pytest.mark.parametrize("seed", range(20))
def test_tables_survive_the_wire(seed):
    for relation in random_case(seed).problem().relations:
        copy = codec.table_codec.decode_table(codec.table_codec.encode_table(relation.table))
        assert (copy.shape, copy.costs()) == (relation.table.shape, relation.table.costs())


def util(variables="b", sizes=(3,), ceiling=9, element_type=pb.ELEMENT_TYPE_INT8, data=b"\0\1\2"):
    shape = pb.Shape(variables=list(variables), sizes=sizes)
    if ceiling is not None:
        shape.ceiling.integer = ceiling
    table = pb.Table(shape=shape, element_type=element_type, data=data)
    return peer_pb2.Envelope(util=peer_pb2.Util(tables=[table]))


def real(number):
    return util(
        ceiling=None, element_type=pb.ELEMENT_TYPE_FLOAT64, data=struct.pack("<3d", 0, 1, number)
    )


def test_a_wider_integer_type_than_needed_is_accepted():
    envelope = util(element_type=pb.ELEMENT_TYPE_INT64, data=struct.pack("<3q", 9, -1, 0))
    assert Assembler(VIEW, ()).envelope(envelope).message.tables[0].costs() == [9, math.inf, 0]


@pytest.mark.parametrize(
    ("envelope", "cause"),
    [
        (util(data=b"\0\0"), "needs 3 bytes"),
        (util(data=b"\0\0\x0a"), "outside its range"),
        (util(data=b"\0\0\xfe"), "outside its range"),
        (util(sizes=(2,), data=b"\0\0"), "2 values, not 3"),
        (util(variables="z"), "unknown variable z"),
        (util(variables="bb", sizes=(3, 3)), "distinct"),
        (util(variables="ab", sizes=(2**31, 2**31), data=b""), "over the limit"),
        (util(ceiling=1000), "element type"),
        (util(element_type=0), "element type"),
        (real(math.nan), "NaN"),
        (real(-math.inf), "minus infinity"),
        (peer_pb2.Envelope(util={}), "no table"),
        (peer_pb2.Envelope(), "empty or unknown"),
        (peer_pb2.Envelope(extension={"type": "Surprise"}), "not among"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_refused(envelope, cause):
    with pytest.raises(ProtocolError, match=cause):
        Assembler(VIEW, ()).envelope(envelope)


def test_indices_and_chunks_are_held_to_their_bounds():
    assembler = Assembler(VIEW, ())
    for message in Value({"a": 3}), Good(("b",), (Offer(0, (7,)),), 0):
        with pytest.raises(ProtocolError, match="no value with the index"):
            assembler.check("a", message)
    with pytest.raises(ProtocolError, match="no table"):
        assembler.chunk(b"\0")
    assembler.envelope(util(data=b""))
    with pytest.raises(ProtocolError, match="past the end"):
        assembler.chunk(bytes(4))


async def call_node(secret="s3cret", then=b"", **changes):
    """The status with which node b answers, or else the failure that it suffers."""
    host = Network(Runtime("run", 5, 5, remote=False), None)
    host.load([VIEW], find_algorithm("dpop"))
    node = host.add_server_for(VIEW, Credentials("s3cret"))
    await node.listen("127.0.0.1", [0], "127.0.0.1")
    hello = dataclasses.replace(Hello(1, "run", "a", "b", "1", 0, SETTINGS, None), **changes)
    try:
        async with grpc.aio.insecure_channel(
            node.address, [("grpc.enable_http_proxy", 0)]
        ) as channel:
            sent = [codec.wrap(peer_pb2.Frame, hello).SerializeToString(), *[then] * bool(then)]
            # A wrong secret is refused at once, and writing to that call would hide its status.
            call = channel.stream_stream("/dcop.v1.Peer/Link")(
                iter(sent) if secret == "s3cret" else None, metadata=[(SECRET_HEADER, secret)]
            )
            return (await asyncio.wait_for(call.code(), 20)).name if not then else [
                _ async for _ in call
            ], host.runtime.failure
    finally:
        await host.close()


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"secret": "guess"}, "UNAUTHENTICATED"),
        ({"run": "other"}, "PERMISSION_DENIED"),
        ({"sender": "stranger"}, "PERMISSION_DENIED"),
        ({"receiver": "c"}, "PERMISSION_DENIED"),
    ],
)
def test_an_outsider_is_turned_away_and_does_no_harm(changes, status):
    assert background.wait(call_node(**changes)) == (status, None)


def test_another_protocol_version_is_named():
    status, failure = background.wait(call_node(version=2))
    assert status == "FAILED_PRECONDITION"
    assert "protocol version" in str(failure)


def test_garbage_from_a_peer_fails_the_run_by_name():
    _, failure = background.wait(call_node(then=b"\xff\xff\xff"))
    assert isinstance(failure, NodeError)
    assert "node b cannot go on with node a" in str(failure)
