"""Hosts files, placement, and the `dcop worker` daemon."""

import random
from concurrent.futures import ThreadPoolExecutor

import networkx
import pytest

from dcop_node import InputError
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from launcher import load
from launcher.deploy.hosts_file import read_hosts
from launcher.deploy.layout import lay_out
from launcher.generators import meetings
from tests.helpers import (
    EXAMPLES,
    MEETINGS,
    MEETINGS_OPTIMUM,
    children_of,
    dcop,
    dcop_json,
    eventually,
    server,
)
from tests.problems import graph_case


def sites_in(tmp_path, text):
    (tmp_path / "hosts.yaml").write_text(text)
    return read_hosts(str(tmp_path / "hosts.yaml"))


def placed(problem, hosts, workers=None):
    return lay_out(problem, local_views(problem, Settings()), hosts, workers)


def test_the_forms_of_a_hosts_list(tmp_path):
    for hosts in (
        read_hosts("a, me@b"),
        sites_in(tmp_path, "a\nme@b\n"),
        sites_in(tmp_path, "hosts: [a, me@b]"),
    ):
        assert [(host.name, host.via) for host in hosts] == [("a", "ssh"), ("me@b", "ssh")]
    [host] = sites_in(
        tmp_path, "defaults: {ports: 100-109, memory: 1G}\nhosts: [{host: a, memory: 2K}]"
    )
    assert (host.ports, host.memory) == ((100, 109), 2048)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hosts:\n- {host: a, adress: b}", "hosts.yaml:2: .*did you mean 'address'"),
        ("hosts: [{host: a, ports: 9-1}]", "not a range of ports"),
        ("hosts: [{host: a, ports: 100-101}]", "needs a port for each"),
        ("hosts: [{worker: nowhere}]", "HOST:PORT"),
        ("hosts: [{host: a, agents: [testr]}]", "did you mean 'tester'"),
        (
            "hosts: [{host: a, agents: [tester]}, {host: b, variables: [tester_budget]}]",
            "pinned to both",
        ),
        ("version: 2\nhosts: [a]", "newer dcop-node"),
        ("", "^[^:]*hosts.yaml: it is empty"),
    ],
)
def test_mistakes_in_a_hosts_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        placed(load(MEETINGS), sites_in(tmp_path, text))


def test_agents_stay_whole_and_pins_hold(tmp_path):
    problem = meetings(random.Random(0), agents=60, meetings=40)
    agent = next(iter(problem.variables.values())).agent
    shares = placed(
        problem, sites_in(tmp_path, f"hosts: [a, b, {{host: c, agents: [{agent}]}}]"), workers=2
    )
    homes = {(problem.variables[name].agent, share) for share in shares for name in share.variables}
    assert len(homes) == len({variable.agent for variable in problem.variables.values()})
    assert dict(homes)[agent].host.name == "c"
    assert sorted(name for share in shares for name in share.variables) == sorted(problem.variables)


def test_no_host_stays_idle_while_another_has_two_agents_to_spare():
    sizes = sorted(len(share.variables) for share in placed(load(MEETINGS), read_hosts("a,b,c")))
    assert len(sizes) == 3


def test_placement_is_balanced_and_cuts_few_edges():
    graph = networkx.relabel_nodes(networkx.connected_caveman_graph(3, 8), str)
    edges = random.Random(0).sample(list(graph.edges), len(graph.edges))
    shares = placed(graph_case(edges).problem(), read_hosts("a,b,c"))
    assert [len(share.variables) for share in shares] == [8, 8, 8]
    assert [networkx.cut_size(graph, share.variables) for share in shares] == [2, 2, 2]


@pytest.mark.slow
def test_daemons_serve_several_runs_at_once_and_free_them(tmp_path):
    for name in "keys", "other":
        assert dcop("worker", "--new-credentials", tmp_path / name).returncode == 0
    hosts, keys = tmp_path / "hosts.yaml", ("--credentials", tmp_path / "keys")
    with server("worker", *keys) as first, server("worker", *keys) as second:
        entries = [{"worker": daemon.address} for daemon in (first, second)]
        text = f"defaults: {{credentials: keys}}\nhosts: {entries}"
        hosts.write_text(text)
        with ThreadPoolExecutor(2) as pool:
            answers = pool.map(
                lambda p: dcop_json("solve", p, "--hosts", hosts),
                [MEETINGS, EXAMPLES / "colouring.yaml"],
            )
        assert [answer["objective"] for answer in answers] == [MEETINGS_OPTIMUM, 2]

        hosts.write_text(text.replace("keys", "other"))
        refused = dcop("solve", MEETINGS, "--hosts", hosts)
        assert refused.returncode == 4
        assert "the worker on 127.0.0.1:" in refused.stderr
        eventually(lambda: not children_of(first) + children_of(second))


@pytest.mark.slow
def test_a_hosts_memory_budget_applies(tmp_path):
    with server("worker", "--insecure") as daemon:
        (tmp_path / "h.yaml").write_text(f"hosts: [{{worker: '{daemon.address}', memory: 400}}]")
        arguments = ("solve", MEETINGS, "--hosts", tmp_path / "h.yaml")
        assert "--insecure" in dcop(*arguments).stderr
        answer = dcop_json(*arguments, "--insecure", "--algo", "dpop")
    assert answer["objective"] == MEETINGS_OPTIMUM
    assert answer["sliced_over"]
