"""Runs with no launcher: `dcop split` and `dcop node`."""

import json
import stat
import subprocess
import sys
from contextlib import ExitStack

import pytest

from launcher import load
from launcher.deploy.certificates import Authority
from tests import intruder
from tests.helpers import (
    DCOP,
    MEETINGS,
    MEETINGS_OPTIMUM,
    answer_of,
    dcop,
    eventually,
    free_ports,
    is_listening,
    started,
)
from tests.parties.running import node_file

pytestmark = pytest.mark.slow

BY_HAND = """\
objective: {sense}
variables:
  buyer: {{domain: [mon, tue, wed]}}
  seller: {{domain: {days}}}
constraints:
  agree: {{function: 0 if buyer == seller else {penalty}}}
  wish: {{function: "{wish}"}}
node:
  run: deal
  algorithm: {algorithm}
  listen: {{{me}: "127.0.0.1:{my_port}"}}
  peers: {{{you}: {{address: "127.0.0.1:{your_port}", identity: {you}.example}}}}
  tls: {{authority: authority.pem, certificate: {me}.pem, key: {me}.key}}
"""


def split_meetings(folder, *options):
    first = free_ports(9)
    assert dcop("split", MEETINGS, "-o", folder, "--first-port", first, *options).returncode == 0
    return first


def test_a_file_holds_only_its_agents_part_and_is_private(tmp_path):
    split_meetings(tmp_path)
    text = (tmp_path / "tester.yaml").read_text()
    assert "tester_triages_first" in text
    assert not any(secret in text for secret in ("designer", "manager_likes", "engineer_review"))
    assert text.count("BEGIN PRIVATE KEY") == 1
    assert stat.S_IMODE((tmp_path / "tester.yaml").stat().st_mode) == 0o600
    assert "exists" in dcop("split", MEETINGS, "-o", tmp_path).stderr
    assert (tmp_path / "tester.yaml").read_text() == text


@pytest.mark.parametrize(
    "options",
    [(), ("--tree", "min-fill"), ("--algo", "odpop"), ("--algo", "cycopt")],
)
def test_parties_start_apart_turn_intruders_away_and_reach_the_optimum(tmp_path, options):
    split_meetings(tmp_path, *options)
    with ExitStack() as stack:
        parties = [stack.enter_context(started(DCOP, "node", tmp_path / "tester.yaml", "--json"))]
        eventually(
            lambda: is_listening(node_file(tmp_path / "tester.yaml").setup.listen["tester"].address)
        )
        tried = subprocess.check_output([sys.executable, intruder.__file__, tmp_path], text=True)
        for agent in "manager", "engineer", "designer":
            parties.append(
                stack.enter_context(started(DCOP, "node", tmp_path / f"{agent}.yaml", "--json"))
            )
        answers = [answer_of(party) for party in parties]
    assert json.loads(tried) == intruder.REFUSED
    assert set(answers[0]["assignment"]) == {"tester_triage", "tester_budget"}
    assert {answer["status"] for answer in answers} == {"optimal"}
    together = {name: value for answer in answers for name, value in answer["assignment"].items()}
    assert load(MEETINGS).objective(together) == MEETINGS_OPTIMUM


def deal(folder, **sellers_changes):
    """Two files written by hand, with the parties' own certificates."""
    authority, port = Authority(), free_ports(2)
    common = {"sense": "min", "days": "[mon, tue, wed]", "penalty": 99, "algorithm": "dtree"}
    sides = [
        {
            "me": "buyer",
            "you": "seller",
            "my_port": port,
            "your_port": port + 1,
            "wish": "2 * (buyer == 'mon')",
        },
        {
            "me": "seller",
            "you": "buyer",
            "my_port": port + 1,
            "your_port": port,
            "wish": "3 * (seller == 'wed')",
        }
        | sellers_changes,
    ]
    for side in sides:
        keys = authority.issue([f"{side['me']}.example"])
        (folder / "authority.pem").write_text(keys.authority)
        (folder / f"{side['me']}.pem").write_text(keys.certificate)
        (folder / f"{side['me']}.key").write_text(keys.key)
        (folder / f"{side['me']}.yaml").write_text(BY_HAND.format(**common | side))
    return [(DCOP, "node", folder / f"{side['me']}.yaml", "--json") for side in sides]


def test_files_written_by_hand(tmp_path):
    first, second = deal(tmp_path)
    with started(*first) as buyer, started(*second) as seller:
        assert answer_of(buyer)["assignment"] | answer_of(seller)["assignment"] == {
            "buyer": "tue",
            "seller": "tue",
        }


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        (
            {"days": "[mon, tue, thu]"},
            'value 3 in the domain of seller: seller has "thu", and buyer has "wed"',
        ),
        ({"sense": "max"}, "the sense of the objective"),
        ({"algorithm": "odpop"}, "the algorithm setting"),
        ({"penalty": 50}, "the constraints between them"),
    ],
)
def test_both_parties_are_told_what_they_disagree_about(tmp_path, change, difference):
    first, second = deal(tmp_path, **change)
    with started(*first) as buyer, started(*second) as seller:
        for party in buyer, seller:
            assert difference in party.communicate(timeout=60)[1]
            assert party.returncode == 2


def test_a_neighbour_that_never_comes_is_named(tmp_path):
    done = dcop(*deal(tmp_path)[0][1:], "--wait", 1)
    assert done.returncode == 4
    assert "no link to node seller at 127.0.0.1:" in done.stderr


def test_a_variable_with_no_agent_is_not_handed_to_an_agent_of_the_same_name(tmp_path):
    text = "objective: min\nvariables: {shop: {domain: [1, 2], cost_function: shop},"
    text += " day: {domain: [1, 2], agent: shop}}"
    paths = dcop("split", "-", "-o", tmp_path, input=text).stdout.splitlines()
    assert [tuple(node_file(path).setup.listen) for path in paths] == [("shop",), ("shop_1",)]


def test_plain_text_must_be_asked_for(tmp_path):
    split_meetings(tmp_path, "--insecure")
    done = dcop("node", tmp_path / "tester.yaml")
    assert done.returncode == 2
    assert "--insecure" in done.stderr
