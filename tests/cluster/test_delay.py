"""Parties on three hosts, each behind a relay that delays its bytes."""

import re
import sys
from contextlib import ExitStack

import pytest

from benchmarks.parties import dealt
from tests.cluster.conftest import HOSTS
from tests.helpers import DCOP, ROOT, answer_of, dcop, saved, started
from tests.problems import clique, graph_case

pytestmark = pytest.mark.cluster

DELAY, ROUNDS, BEHIND = 0.01, 150, r"\g<1>127.0.0.1:22000"


def test_the_answer_is_that_of_one_process(cluster, tmp_path):
    path = saved(dealt(graph_case(clique(15), 4).problem(), 3), tmp_path / "p.yaml")
    options = "--algo", "anneal", "--rounds", ROUNDS
    entries = {
        host: {"address": address, "agents": [f"party{n}"], "ports": "21000-21009"}
        for n, (host, address) in enumerate(HOSTS.items())
    }
    dcop("split", path, "-o", tmp_path, "--hosts", cluster.hosts_file(**entries), *options)
    with ExitStack() as stack:
        parties = []
        for n, (host, address) in enumerate(HOSTS.items()):
            file = tmp_path / f"party{n}.yaml"
            file.write_text(re.sub(r"(listen:\s+\w+: )\S+", BEHIND, file.read_text()))
            relay = sys.executable, "-m", "benchmarks.relay", DELAY, f"{address}:21000:22000"
            stack.enter_context(started(*cluster.on(host), *relay, cwd=ROOT))
            party = started(*cluster.on(host), DCOP, "node", file, "--json")
            parties.append(stack.enter_context(party))
        answers = [answer_of(party) for party in parties]
    with started(DCOP, "solve", path, "--json", *options) as alone:
        expected = answer_of(alone)["assignment"]
    assert {k: v for answer in answers for k, v in answer["assignment"].items()} == expected
    assert min(answer["metrics"]["seconds"] for answer in answers) > ROUNDS * DELAY
