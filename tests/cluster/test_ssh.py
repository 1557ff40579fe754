import json
import os
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from launcher import load
from tests import intruder
from tests.cluster.conftest import HOSTS, sh
from tests.helpers import (
    DCOP,
    EXAMPLES,
    MEETINGS,
    MEETINGS_OPTIMUM,
    answer_of,
    dcop,
    dcop_json,
    eventually,
    installed,
    saved,
    started,
)
from tests.problems import clique, graph_case, toulbar2_optimum

pytestmark = pytest.mark.cluster


def solving(cluster, *arguments, **entries):
    hosts = cluster.hosts_file(**entries)
    return started(*cluster.on("launcher"), DCOP, "solve", *arguments, "--hosts", hosts, "--json")


def failure_of(launcher):
    out, errors = launcher.communicate(timeout=120)
    assert (launcher.returncode, out) == (4, "")
    assert "Traceback" not in errors
    return errors


@contextmanager
def stalled(cluster, tmp_path, patience, **h3):
    """A run held still by a node on h2, and the function that lets it go on."""
    marker = tmp_path / "marker"
    h2 = cluster.faulty("stall", "tree", marker)
    with solving(cluster, MEETINGS, "--patience", patience, h2=h2, h3=h3) as launcher:
        eventually(marker.exists)
        try:
            yield launcher, lambda: marker.write_text("go")
        finally:
            marker.write_text("go")


@pytest.mark.parametrize(
    "options",
    [
        *(("--algo", name) for name in ("auto", "dpop", "dcpop", "odpop", "cycopt", "adpop")),
        ("--max-memory", 400),
        ("--workers", 2),
        ("--links", "direct"),
        ("--links", "direct", "--workers", 2, "--insecure"),
        ("--insecure",),
    ],
    ids=str,
)
def test_every_algorithm_across_three_hosts(cluster, options):
    with solving(cluster, MEETINGS, *options) as launcher:
        assert answer_of(launcher)["objective"] == MEETINGS_OPTIMUM


def test_dtree_across_three_hosts_one_behind_a_jump_host(cluster, tmp_path):
    case = graph_case([(i, i // 2) for i in range(1, 9)])
    with solving(
        cluster, saved(case, tmp_path / "p.yaml"), "--algo", "dtree", h3={"host": "behind-h1"}
    ) as launcher:
        assert answer_of(launcher)["objective"] == case.brute_force()


def test_a_comma_separated_list(cluster, tmp_path):
    wrapper = tmp_path / "ssh"  # stands in for ~/.ssh/config
    wrapper.write_text(f'#!/bin/sh\nexec /usr/bin/ssh -F {cluster.folder}/ssh_config "$@"\n')
    wrapper.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    arguments = ("solve", MEETINGS, "--hosts", "h1,h2,h3")
    answer = dcop_json(*arguments, prefix=cluster.on("launcher"), env=environment)
    assert answer["objective"] == MEETINGS_OPTIMUM


def test_a_users_own_algorithm_across_three_hosts(cluster, tmp_path):
    environment = installed(EXAMPLES / "tabu", tmp_path)
    hosts = cluster.hosts_file(
        **{name: {"dcop": f"env PYTHONPATH={tmp_path} dcop"} for name in HOSTS}
    )
    arguments = (
        "solve",
        EXAMPLES / "colouring.yaml",
        "--algo",
        "tabu",
        "--rounds",
        30,
        "--hosts",
        hosts,
    )
    assert (
        dcop_json(*arguments, prefix=cluster.on("launcher"), env=environment)["status"]
        == "feasible"
    )


def test_no_launcher_and_intruders_refused(cluster, tmp_path):
    homes = {"tester": "h1", "manager": "h2", "engineer": "h3", "designer": "h3"}
    entries = {
        host: {
            "address": address,
            "agents": [agent for agent in homes if homes[agent] == host],
            "ports": "21000-21009",
        }
        for host, address in HOSTS.items()
    }
    assert (
        dcop("split", MEETINGS, "-o", tmp_path, "--hosts", cluster.hosts_file(**entries)).returncode
        == 0
    )
    with ExitStack() as stack:
        parties = []
        for agent, host in homes.items():
            parties.append(
                stack.enter_context(
                    started(*cluster.on(host), DCOP, "node", tmp_path / f"{agent}.yaml", "--json")
                )
            )
            if agent == "tester":
                eventually(lambda: cluster.is_listening("h1", 21000))
                assert (
                    json.loads(
                        sh(*cluster.on("launcher"), sys.executable, intruder.__file__, tmp_path)
                    )
                    == intruder.REFUSED
                )
        together = {
            name: value
            for party in parties
            for name, value in answer_of(party)["assignment"].items()
        }
    assert load(MEETINGS).objective(together) == MEETINGS_OPTIMUM


@pytest.mark.parametrize("phase", ["election", "tree", "dry run", "util", "value"])
@pytest.mark.parametrize("links", ["grpc", "direct"])
def test_a_worker_killed_in_each_phase(cluster, tmp_path, phase, links):
    with solving(
        cluster,
        MEETINGS,
        "--links",
        links,
        h2=cluster.faulty("die", f"'{phase}'", tmp_path / "marker"),
    ) as launcher:
        out, errors = launcher.communicate(timeout=120)
    assert json.loads(out)["objective"] == MEETINGS_OPTIMUM
    assert "the worker on h2" in errors


@pytest.mark.parametrize("links", ["grpc", "direct"])
def test_connections_cut_in_the_middle_of_a_large_util(cluster, tmp_path, links):
    case, marker = graph_case(clique(8), size=10), tmp_path / "marker"
    # 6 is the leaf and 5 its parent. Only that table has many chunks.
    h2 = cluster.faulty("cut", "chunk", marker) | {"variables": ["5"]}
    arguments = (saved(case, tmp_path / "p.yaml"), "--algo", "dpop", "--links", links)
    with solving(cluster, *arguments, h1={"variables": ["6"]}, h2=h2) as launcher:
        out, errors = launcher.communicate(timeout=120)
    assert int(marker.read_text()) > 0
    assert (json.loads(out)["objective"], errors) == (toulbar2_optimum(case), "")  # no restart


def test_a_long_computation_is_not_taken_for_a_death(cluster, tmp_path):
    with stalled(cluster, tmp_path, patience=4) as (launcher, go_on):
        time.sleep(10)
        go_on()
        out, errors = launcher.communicate(timeout=120)
    assert (json.loads(out)["objective"], errors) == (MEETINGS_OPTIMUM, "")


def test_a_partition_that_heals(cluster, tmp_path):
    with stalled(cluster, tmp_path, patience=12) as (launcher, go_on):
        cluster.block("h2", "h1", "h3")
        go_on()
        time.sleep(11)  # long enough for the connections to be given up
        assert launcher.poll() is None
        cluster.heal()
        assert answer_of(launcher)["objective"] == MEETINGS_OPTIMUM


def test_a_partition_that_does_not_heal(cluster, tmp_path):
    with stalled(cluster, tmp_path, patience=4) as (launcher, go_on):
        cluster.block("h2", "h1", "h3")
        go_on()
        errors = failure_of(launcher)
    assert errors.startswith("dcop: on h")
    assert "has had no link to node" in errors


def test_a_host_that_vanishes_is_replaced(cluster, tmp_path):
    with stalled(cluster, tmp_path, patience=4) as (launcher, go_on):
        cluster.block("h3", "h1", "h2", "launcher")
        go_on()
        out, errors = launcher.communicate(timeout=120)
    assert json.loads(out)["objective"] == MEETINGS_OPTIMUM
    assert "the worker on h3" in errors


def test_a_host_that_vanishes_with_pinned_variables_ends_the_run(cluster, tmp_path):
    with stalled(cluster, tmp_path, patience=4, agents=["tester"]) as (launcher, go_on):
        cluster.block("h3", "h1", "h2", "launcher")
        go_on()
        errors = failure_of(launcher).splitlines()[-1]
    assert "the worker on h3 (node " in errors
    assert "No other host" in errors


def test_a_host_that_refuses_ssh(cluster):
    with solving(
        cluster,
        MEETINGS,
        h2={"ssh_options": ["-F", str(cluster.folder / "ssh_config"), "-p", "23"]},
    ) as launcher:
        errors = failure_of(launcher)
    assert "the worker on h2" in errors
    assert "Connection refused" in errors


def test_a_missing_or_mismatched_installation(cluster, tmp_path):
    for h2, cause in (
        ({"dcop": "/missing/dcop"}, "not installed on h2"),
        (cluster.faulty("old", "-", tmp_path / "m"), "h2 has dcop-node 0.0.1"),
    ):
        with solving(cluster, MEETINGS, h2=h2) as launcher:
            errors = failure_of(launcher)
        assert cause in errors
        assert "ssh h2 python3 -m pip install" in errors


def test_a_port_in_use_is_passed_over_unless_none_is_left(cluster):
    squatter = "import socket, time; s = socket.create_server(('', 21000)); time.sleep(200)"
    with started(*cluster.on("h1"), sys.executable, "-c", squatter):
        eventually(lambda: cluster.is_listening("h1", 21000))
        with solving(
            cluster, MEETINGS, h1={"agents": ["engineer"], "ports": "21000-21003"}
        ) as launcher:
            assert answer_of(launcher)["objective"] == MEETINGS_OPTIMUM
        with solving(
            cluster, MEETINGS, h1={"agents": ["engineer"], "ports": "21000-21002"}
        ) as launcher:
            errors = failure_of(launcher)
    assert "on h1: node engineer_" in errors
    assert "port" in errors


def test_a_killed_launcher_leaves_nothing_and_no_secret_was_on_a_command_line(cluster, tmp_path):
    before = cluster.pids()
    with stalled(cluster, tmp_path, patience=60) as (launcher, _):
        commands = sh("ps", "-ww", "-o", "args=", "-p", ",".join(cluster.pids() - before))
        assert commands.count("worker --stdio") >= 6
        assert "BEGIN" not in commands
        launcher.kill()
        eventually(lambda: cluster.pids() <= before, seconds=30)


def test_daemons_across_hosts(cluster, tmp_path):
    dcop("worker", "--new-credentials", tmp_path / "keys")
    hosts = [{"worker": f"{address}:20990", "credentials": "keys"} for address in HOSTS.values()]
    (tmp_path / "hosts.yaml").write_text(json.dumps(hosts))
    with ExitStack() as stack:
        for name, host in zip(HOSTS, hosts, strict=True):
            command = ("worker", "--listen", host["worker"], "--credentials", tmp_path / "keys")
            stack.enter_context(started(*cluster.on(name), DCOP, *command)).stdout.readline()
        answer = dcop_json(
            "solve", MEETINGS, "--hosts", tmp_path / "hosts.yaml", prefix=cluster.on("launcher")
        )
    assert answer["objective"] == MEETINGS_OPTIMUM


@pytest.mark.parametrize("here", ["localhost", "127.0.1.1"])
def test_a_host_on_loopback_advertises_what_the_others_can_call(cluster, tmp_path, here):
    config = tmp_path / "ssh_config"
    config.write_text(f"RemoteCommand false\nInclude {cluster.folder}/ssh_config\n")
    hosts = {"defaults": {"ssh_options": ["-F", str(config)]}, "hosts": [here, "h2"]}
    (path := tmp_path / "hosts.yaml").write_text(json.dumps(hosts))
    answer = dcop_json("solve", MEETINGS, "--hosts", path, "--patience", 5, prefix=cluster.on("h1"))
    assert answer["objective"] == MEETINGS_OPTIMUM


def test_hosts_by_ipv6_with_and_without_brackets(cluster, tmp_path):
    for number, name in enumerate(("h1", "h2", "launcher"), 1):
        cluster.ip(name, f"address replace fd00::{number}/64 dev eth0 nodad")
    options = {"ssh_options": ["-F", str(cluster.folder / "ssh_config")]}
    (path := tmp_path / "hosts.yaml").write_text(
        json.dumps({"defaults": options, "hosts": ["fd00::1", "[fd00::2]"]})
    )
    answer = dcop_json("solve", MEETINGS, "--hosts", path, prefix=cluster.on("launcher"))
    assert answer["objective"] == MEETINGS_OPTIMUM
