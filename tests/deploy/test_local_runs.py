"""Real processes and sockets on this machine: what they see, and how they end."""

import os
import pty
import resource
import signal

import psutil
import pytest

from dcop_node import NodeError
from dcop_node.wire.control import Prepare, Ready
from dcop_node.wire.table_codec import IncomingTable
from launcher import load, solve
from launcher.deploy.pool import WorkerPool
from tests.faulty_dcop import cut_connections
from tests.helpers import (
    DCOP,
    MEETINGS,
    MEETINGS_OPTIMUM,
    children_of,
    dcop,
    dcop_json,
    eventually,
    is_gone,
    saved,
    started,
)
from tests.problems import clique, graph_case, ring, run, toulbar2_optimum

pytestmark = pytest.mark.slow

both_links = pytest.mark.parametrize("links", ["grpc", "direct"])


@pytest.fixture
def endless(tmp_path):
    return [
        saved(graph_case(clique(16)), tmp_path / "p.yaml"),
        "--algo",
        "cycopt",
        "--links",
        "grpc",
    ]


def busy_workers(launcher, count=2):
    eventually(lambda: len(children_of(launcher)) == count)
    workers = children_of(launcher)
    eventually(lambda: all(len(worker.net_connections("tcp")) > 20 for worker in workers))
    return workers


def test_each_process_gets_only_its_relations_and_dials_only_its_neighbours(monkeypatch):
    edges = [*ring(5), (0, "leaf")]
    orders, calls = [], set()
    send, close = WorkerPool.send, WorkerPool.close

    async def look_then_close(pool):
        sockets = {w.pid: w.net_connections("tcp") for w in psutil.Process().children()}
        port_of = {
            pid: [c.laddr for c in each if c.status == "LISTEN"] for pid, each in sockets.items()
        }
        assert [len(ports) for ports in port_of.values()] == [1] * 6
        assert all(ports[0].ip.endswith("127.0.0.1") for ports in port_of.values())
        name_of = {
            worker._process._process.pid: s.variables[0] for s, worker in pool._workers.items()
        }
        at_port = {ports[0].port: name_of[pid] for pid, ports in port_of.items()}
        for pid, each in sockets.items():
            outgoing = (c for c in each if c.raddr and c.laddr.port != port_of[pid][0].port)
            calls.update(frozenset((name_of[pid], at_port[c.raddr.port])) for c in outgoing)
        await close(pool)

    monkeypatch.setattr(WorkerPool, "send", lambda *a: (orders.append(a[1:]), send(*a)))
    monkeypatch.setattr(WorkerPool, "close", look_then_close)
    solve(graph_case(edges).problem(), algorithm="dpop", workers="per-node")

    scopes = {frozenset(map(str, edge)) for edge in edges}
    assert calls == scopes
    assert len(orders) == 12
    for share, order in orders:
        own = {scope for scope in scopes if share.variables[0] in scope}
        if isinstance(order, Prepare):
            [spec] = order.nodes
            assert {frozenset(relation.scope) for relation in spec.view.relations} == own
        else:
            assert set(order.addresses) == set().union(*own) - set(share.variables)


def test_a_chain_of_3000_solves_under_a_soft_limit_of_256_files(tmp_path):
    case = graph_case([(f"v{i}", f"v{i + 1}") for i in range(2999)], size=2)
    best = [0, 0]
    for _, costs in case.constraints:
        best = [min(best[a] + costs[a, b] for a in (0, 1)) for b in (0, 1)]
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    answer = dcop_json(
        *("solve", saved(case, tmp_path / "chain.wcsp", "wcsp"), "--algo", "dpop"),
        *("--links", "grpc"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard)),
    )
    assert answer["objective"] == min(best)
    assert answer["metrics"]["messages"]["util"] == 2999


@both_links
def test_a_table_of_hundreds_of_megabytes_crosses_between_processes(links):
    case = graph_case(clique(9), size=10)
    result = solve(case.problem(), algorithm="dpop", workers=2, links=links)
    assert result.metrics["max_message_cells"] == 10**8
    assert result.metrics["bytes"] > 10**8
    assert result.objective == toulbar2_optimum(case)


def test_connections_cut_in_the_middle_of_a_table_lose_and_double_nothing(monkeypatch):
    case, cuts = graph_case(clique(8), size=10), []
    add_chunk = IncomingTable.add_chunk

    def cut_now_and_then(table, chunk):
        add_chunk(table, chunk)
        if table.missing and len(cuts) < 4:
            cuts.append(cut_connections())

    monkeypatch.setattr(IncomingTable, "add_chunk", cut_now_and_then)
    result = solve(case.problem(), algorithm="dpop", links="grpc")
    assert len(cuts) == 4
    assert cuts[0] > 20
    assert result.assignment == run(case, "dpop").result.assignment


def test_direct_workers_have_one_server_each_and_one_stream_for_each_pair(monkeypatch):
    close, sockets = WorkerPool.close, []

    async def look_then_close(pool):
        sockets.extend(c.status for w in psutil.Process().children() for c in w.net_connections())
        await close(pool)

    monkeypatch.setattr(WorkerPool, "close", look_then_close)
    solve(graph_case(clique(9), size=2).problem(), links="direct", workers=3)
    assert sorted(sockets) == ["ESTABLISHED"] * 6 + ["LISTEN"] * 3


def killing_workers(monkeypatch, times, how=signal.SIGKILL):
    collect, killed = WorkerPool.collect, []

    async def kill_once_ready(pool, kind):
        events = await collect(pool, kind)
        if kind is Ready and len(killed) < times:
            killed.append(psutil.Process().children()[0])
            killed[-1].send_signal(how)
        return events

    monkeypatch.setattr(WorkerPool, "collect", kill_once_ready)
    return killed


@both_links
def test_a_dead_worker_is_replaced(monkeypatch, links):
    killed = killing_workers(monkeypatch, 2)
    assert solve(load(MEETINGS), workers=2, links=links).objective == MEETINGS_OPTIMUM
    assert len(killed) == 2


@both_links
def test_a_frozen_worker_is_replaced(monkeypatch, links):
    killed = killing_workers(monkeypatch, 1, signal.SIGSTOP)
    assert solve(load(MEETINGS), workers=2, patience=3, links=links).objective == MEETINGS_OPTIMUM
    assert is_gone(killed[0])


def test_workers_that_keep_dying_end_the_run(monkeypatch):
    killing_workers(monkeypatch, 99)
    with pytest.raises(NodeError, match=r"this machine \(node .*signal 9.*after 3 restarts"):
        solve(load(MEETINGS), workers=2)
    assert not psutil.Process().children()


@pytest.mark.parametrize(
    ("how", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_no_worker_outlives_the_launcher(endless, how, status):
    with started(DCOP, "solve", *endless, "--workers", 2) as launcher:
        workers = busy_workers(launcher)
        launcher.send_signal(how)
        out, errors = launcher.communicate(timeout=60)
    assert (launcher.returncode, out, errors) == (status, "", "dcop: interrupted\n" * (status > 0))
    eventually(lambda: all(map(is_gone, workers)))


def test_a_timeout_says_how_far_it_got(endless):
    done = dcop("solve", *endless, "--timeout", 6, "--json")
    assert (done.returncode, done.stdout) == (3, "")
    assert "of 4,782,969 contexts" in done.stderr


def test_progress_shows_on_a_terminal(endless):
    ours, theirs = pty.openpty()
    with started(DCOP, "solve", *endless, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        seen = b""
        while b"messages sent" not in seen:
            seen += os.read(ours, 4096)
    os.close(ours)
    assert b"nodes:" in seen


def test_a_proxy_in_the_environment_is_not_used():
    proxied = os.environ | {"http_proxy": "http://127.0.0.1:9", "https_proxy": "http://127.0.0.1:9"}
    assert dcop_json("solve", MEETINGS, env=proxied)["objective"] == MEETINGS_OPTIMUM
