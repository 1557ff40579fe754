"""Parties behind a firewall, a proxy, a gateway and a thin link."""

import os
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from benchmarks.neighbourhood import make_key, order, process
from dcop_node import simulate
from tests.cluster.conftest import HOSTS, sh
from tests.helpers import DCOP, answer_of, dcop, eventually, saved, started
from tests.problems import clique, graph_case

pytestmark = pytest.mark.cluster

NODE = """
objective: min
domains: {{d: {{values: [0, 1]}}}}
variables: {{a: {{domain: d, agent: ann}}, b: {{domain: d, agent: bob}}}}
constraints: {{c: {{function: 5 + a - 2 * b}}}}
node:
  listen: {{{own}: {listen}}}
  peers: {{{other}: {{address: {address}, certificate: {other}.pem}}}}
  tls: {{key: {own}.key}}
"""


@pytest.fixture
def stack(cluster):
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def party(cluster, stack, tmp_path):
    for name in "ann", "bob":
        make_key(tmp_path, name)

    def start(own, host, listen="null", address="null", **environment):
        other, file = "bob" if own == "ann" else "ann", tmp_path / f"{own}.yaml"
        file.write_text(NODE.format(own=own, other=other, listen=listen, address=address))
        command = *cluster.on(host), DCOP, "node", file, "--json", "--wait", 40
        return stack.enter_context(started(*command, env=os.environ | environment))

    return start


def both_agree(*parties):
    return [answer_of(each)["objective"] for each in parties] == [3, 3]


def test_the_one_behind_the_firewall_dials_though_its_name_sorts_last(cluster, party):
    cluster.drop_inbound("h2")
    ann, bob = (f"{HOSTS[host]}:21000" for host in ("h1", "h2"))
    assert both_agree(party("ann", "h1", ann, bob), party("bob", "h2", bob, ann))


def test_through_a_proxy_to_a_gateway_that_routes_by_name(cluster, stack, party, tmp_path):
    cluster.block("h2", "h1")
    (tmp_path / "hosts").write_text(f"{HOSTS['h1']} ann.test\n")
    (tmp_path / "proxy").write_text(f"Port 3128\nListen {HOSTS['h3']}\nBasicAuth bob hush\n")
    (tmp_path / "gateway").write_text(
        "defaults\n mode tcp\n timeout connect 1s\n timeout client 1m\n timeout server 1m\n"
        f"frontend door\n bind {HOSTS['h1']}:443\n tcp-request inspect-delay 2s\n"
        " tcp-request content accept if { req.ssl_hello_type 1 }\n"
        " use_backend ann if { req.ssl_sni -i ann.test }\n"
        "backend ann\n server ann 127.0.0.1:21000\n"
    )
    # `ip netns exec` has its own mounts, so only the proxy knows this name.
    proxy = f"mount --bind {tmp_path}/hosts /etc/hosts && exec tinyproxy -d -c {tmp_path}/proxy"
    stack.enter_context(started(*cluster.on("h3"), "sh", "-c", proxy))
    stack.enter_context(started(*cluster.on("h1"), "haproxy", "-f", tmp_path / "gateway"))
    eventually(lambda: cluster.is_listening("h1", 443) and cluster.is_listening("h3", 3128))
    setting = {"https_proxy": f"http://bob:hush@{HOSTS['h3']}:3128", "no_proxy": ""}
    bob = party("bob", "h2", address="ann.test:443", **setting)
    time.sleep(5)  # The gateway accepts its calls meanwhile.
    assert both_agree(party("ann", "h1", "127.0.0.1:21000"), bob)


def test_two_that_only_dial_meet_at_an_ssh_server(cluster, stack, party):
    cluster.drop_inbound("h1", "h2")
    for host, way in ("h1", "-R"), ("h2", "-L"):
        ssh = "ssh", "-F", cluster.folder / "ssh_config", "-N", way, "21000:127.0.0.1:21000", "h3"
        stack.enter_context(started(*cluster.on(host), *ssh))
    at = "127.0.0.1:21000"
    assert both_agree(party("ann", "h1", listen=at), party("bob", "h2", address=at))


def test_a_table_of_two_megabytes_on_a_thin_link(cluster, stack, tmp_path):
    edges = [*clique(8), *((str(i), f"t{i}") for i in range(7))]
    problem = graph_case(edges, size=8).problem()
    for name, variable in problem.variables.items():
        problem.variables[name] = replace(variable, agent="leaf" if name == "7" else "rest")
    hosts = cluster.hosts_file(
        h1={"address": HOSTS["h1"], "agents": ["leaf"]},
        h2={"address": HOSTS["h2"], "agents": ["rest"]},
    )
    options = "--algo", "dpop", "--basic", "--links", "direct", "--hosts", hosts
    dcop("split", saved(problem, tmp_path / "p.yaml"), "-o", tmp_path, *options)
    for host in "h1", "h2":
        qdisc = *cluster.on(host), "tc", "qdisc"
        sh(*qdisc, *"add dev eth0 root tbf rate 300kbit burst 4k latency 400ms".split())
        stack.callback(sh, *qdisc, *"delete dev eth0 root".split())
    leaf, rest = map(
        answer_of,
        [
            stack.enter_context(started(*cluster.on(host), DCOP, "node", tmp_path / file, "--json"))
            for host, file in (("h1", "leaf.yaml"), ("h2", "rest.yaml"))
        ],
    )
    assert leaf["metrics"]["table_bytes"] >= 2**21
    assert problem.objective(leaf["assignment"] | rest["assignment"]) == simulate(problem).objective


def test_twenty_homes_plan_hour_after_hour(cluster, stack, tmp_path):
    cluster.drop_inbound("h2", "h3")
    names, address = [f"home{number}" for number in range(20)], f"{HOSTS['h1']}:21000"
    for name in "grid", "newcomer", *names:
        make_key(tmp_path, name)

    def start(role, host, *own):
        return stack.enter_context(process(role, tmp_path, address, *own, prefix=cluster.on(host)))

    def with_everyone():
        answer = eventually(lambda: (found := order(grid))["absent"] == [] and found)
        assert answer["status"] == "optimal"
        return answer["objective"]

    grid, _ = start("grid", "h1", *names), start("homes", "h2", *names[2:])
    switched, rekeyed = start("homes", "h3", "home0"), start("homes", "h3", "home1")
    usual = with_everyone()
    switched.kill()
    for _ in range(2):
        answer = order(grid)
        assert (answer["absent"], answer["status"]) == (["home0"], "optimal")
        assert answer["objective"] < usual
    start("homes", "h3", "home0")
    assert with_everyone() == pytest.approx(usual)

    make_key(tmp_path, "home1")
    order(grid, "home1")
    assert order(grid)["absent"] == []  # with its old key still
    rekeyed.kill()
    start("homes", "h3", "home1")
    assert with_everyone() == pytest.approx(usual)

    order(grid, "newcomer")
    start("homes", "h3", "newcomer")
    assert with_everyone() > usual
