"""`dcop serve`, through a plain gRPC client."""

import threading

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from dcop_node.wire.generated import solver_pb2 as pb
from launcher import load
from launcher.deploy.certificates import Authority
from launcher.formats import render
from launcher.formats.proto_json_writer import to_message
from tests.helpers import MEETINGS, MEETINGS_OPTIMUM, children_of, eventually, server
from tests.problems import clique, graph_case

DIRECT = [("grpc.enable_http_proxy", 0)]
ENDLESS = {
    "source": {"problem": to_message(graph_case(clique(16)).problem())},
    "options": {"algorithm": "cycopt"},
}


@pytest.fixture(scope="module")
def running():
    with (
        server("serve", "--max-runs", 1) as process,
        grpc.insecure_channel(process.address, DIRECT) as channel,
    ):
        yield process, channel


@pytest.fixture
def service(running):
    yield running[1]
    eventually(lambda: not children_of(running[0]))
    eventually(lambda: status_of(call(running[1], file("?"))) == "INVALID_ARGUMENT")


def file(text):
    return {"source": {"file": {"name": "p.yaml", "content": text.encode()}}}


def call(channel, request, **options):
    method = channel.unary_stream(
        "/dcop.v1.Solver/Solve", pb.SolveRequest.SerializeToString, pb.SolveResponse.FromString
    )
    return method(pb.SolveRequest(**request), **options)


def status_of(responses):
    try:
        list(responses)
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


@pytest.mark.slow
@pytest.mark.parametrize(
    "request_", [file(MEETINGS.read_text()), {"source": {"problem": to_message(load(MEETINGS))}}]
)
def test_progress_and_then_the_result(service, request_):
    *progress, last = call(service, request_)
    assert progress[-1].progress.phases == {"done": 9}
    assert (last.result.status, last.result.objective.integer) == (
        pb.STATUS_OPTIMAL,
        MEETINGS_OPTIMUM,
    )
    assert (
        load(MEETINGS).objective({n: v.text for n, v in last.result.assignment.items()})
        == MEETINGS_OPTIMUM
    )


def test_plan(service):
    method = service.unary_unary(
        "/dcop.v1.Solver/Plan", pb.PlanRequest.SerializeToString, pb.PlanResponse.FromString
    )
    plan = method(pb.PlanRequest(**file(MEETINGS.read_text())))
    assert (plan.chosen.tree, plan.chosen.metrics["nodes"].integer, len(plan.candidates)) == (
        "min-fill",
        9,
        9,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("request_", "status"),
    [
        ({}, "INVALID_ARGUMENT"),
        (
            file(
                "objective: min\nvariables: {x: {domain: [1]}}\n"
                "constraints: {c: {source: f.py, function: x}}"
            ),
            "INVALID_ARGUMENT",
        ),
        (file(MEETINGS.read_text()) | {"options": {"algorithm": "magic"}}, "INVALID_ARGUMENT"),
        (file(render(graph_case(clique(20), size=10).problem(), "yaml")), "RESOURCE_EXHAUSTED"),
        (file(" " * 33 * 2**20), "RESOURCE_EXHAUSTED"),
    ],
)
def test_failures_have_standard_codes(service, request_, status):
    assert status_of(call(service, request_)) == status


def test_a_cancellation_stops_the_nodes_and_frees_the_place(running, service):
    responses = call(service, ENDLESS)
    next(responses)
    assert children_of(running[0])
    assert status_of(call(service, ENDLESS)) == "RESOURCE_EXHAUSTED"
    responses.cancel()


@pytest.mark.slow
def test_a_deadline_stops_the_nodes(service):
    assert status_of(call(service, ENDLESS, timeout=2)) == "DEADLINE_EXCEEDED"


def test_health_and_reflection(service):
    health = health_pb2_grpc.HealthStub(service).Check(
        health_pb2.HealthCheckRequest(service="dcop.v1.Solver")
    )
    assert health.status == health.SERVING
    database = ProtoReflectionDescriptorDatabase(service)
    assert database.FindFileContainingSymbol("dcop.v1.Solver").name == "dcop/v1/solver.proto"


def test_health_can_be_watched_and_knows_no_other_service(service):
    health, asking = health_pb2_grpc.HealthStub(service), health_pb2.HealthCheckRequest
    assert (first := next(health.Watch(asking(), timeout=30))).status == first.SERVING
    assert next(health.Watch(asking(service="other"), timeout=30)).status == first.SERVICE_UNKNOWN
    with pytest.raises(grpc.RpcError, match="NOT_FOUND"):
        health.Check(asking(service="other"))


@pytest.mark.slow
def test_a_client_may_ping_as_often_as_it_likes(running, service):
    pings = [("grpc.keepalive_time_ms", 100), ("grpc.http2.max_pings_without_data", 0)]
    with grpc.insecure_channel(running[0].address, DIRECT + pings) as channel:
        watch = health_pb2_grpc.HealthStub(channel).Watch(
            health_pb2.HealthCheckRequest(), timeout=5
        )
        assert status_of(watch) == "DEADLINE_EXCEEDED"


def test_reflection_v1(service):
    name = "grpc.reflection.v1.ServerReflection"
    ask = service.stream_stream(
        f"/{name}/ServerReflectionInfo",
        reflection_pb2.ServerReflectionRequest.SerializeToString,
        reflection_pb2.ServerReflectionResponse.FromString,
    )
    requests = [{"list_services": ""}, {"file_containing_symbol": name}]
    listed, described = ask(reflection_pb2.ServerReflectionRequest(**each) for each in requests)
    assert {name, "dcop.v1.Solver"} <= {each.name for each in listed.list_services_response.service}
    assert described.file_descriptor_response.file_descriptor_proto


@pytest.mark.slow
def test_tls_and_a_token(tmp_path):
    keys = Authority().issue(["localhost"])
    arguments = []
    for option, content in (
        ("tls-cert", keys.certificate),
        ("tls-key", keys.key),
        ("token-file", "sesame\n"),
    ):
        (tmp_path / option).write_text(content)
        arguments += [f"--{option}", tmp_path / option]
    trust = grpc.ssl_channel_credentials(keys.authority.encode())
    options = [*DIRECT, ("grpc.ssl_target_name_override", "localhost")]
    with (
        server("serve", *arguments) as process,
        grpc.secure_channel(process.address, trust, options) as channel,
    ):
        for token, status in ("guess", "UNAUTHENTICATED"), ("sesame", "OK"):
            metadata = [("authorization", f"Bearer {token}")]
            assert status_of(call(channel, file(MEETINGS.read_text()), metadata=metadata)) == status


@pytest.mark.slow
def test_each_improvement_is_streamed_and_a_time_limit_ends_the_run(service):
    source = {"problem": to_message(graph_case(clique(30), size=6).problem())}
    options = {"algorithm": "dsa", "time_limit": 2, "params": {"variant": "A"}}
    *updates, last = call(service, {"source": source, "options": options})
    costs = [u.progress.best.cost.integer for u in updates if u.progress.HasField("best")]
    assert costs == sorted(costs, reverse=True)
    assert costs[0] > costs[-1] == last.result.objective.integer
    assert last.result.status == pb.STATUS_FEASIBLE


@pytest.mark.slow
def test_watch_answers_each_request_and_ends_when_idle():
    def request(wish, **stability):
        text = "objective: min\nvariables:\n  x:\n    domain: [1, 2]\n    cost_function: "
        text += f"5 * (x != {wish})"
        return pb.WatchRequest(**file(text), **stability)

    def requests():
        yield from (request(1), request("("), request(2, fixed=["x"]))
        yield request(2, change_cost={"integer": 3})
        over.wait(60)

    over = threading.Event()
    with (
        server("serve", "--max-idle", 1) as process,
        grpc.insecure_channel(process.address, DIRECT) as channel,
    ):
        responses = channel.stream_stream(
            "/dcop.v1.Solver/Watch", pb.WatchRequest.SerializeToString, pb.WatchResponse.FromString
        )(requests())
        first, bad, fixed, moved = (next(responses) for _ in range(4))
        assert status_of(responses) == "DEADLINE_EXCEEDED"
        over.set()
    assert "not valid" in bad.error
    assert [each.result.objective.integer for each in (first, fixed, moved)] == [0, 5, 0]
    assert (moved.changed["x"].integer, moved.change_cost.integer) == (1, 3)
