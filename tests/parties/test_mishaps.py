"""What parties hear when one of them refuses, is interrupted, or comes back."""

import asyncio
import concurrent.futures
import dataclasses
import datetime
import json
import math
import time
from contextlib import ExitStack
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from dcop_node import DcopError, InputError, NodeError, Problem
from dcop_node.model.labels import as_text
from launcher import Party, background
from launcher.deploy import certificates
from tests.helpers import DCOP, free_ports, is_listening, started
from tests.parties.running import NAMES, buyer, shared_out, together
from tests.problems import graph_case, ring

PAIR = NAMES[:2]


def test_it_listens_before_its_first_solve(keys):
    address = f"127.0.0.1:{free_ports(1)}"
    with Party("ann", listen=address, key=keys / "ann.key", peers={}):
        assert is_listening(address)
        with pytest.raises(NodeError, match="the port is in use"):
            Party("bob", listen=address, key=keys / "bob.key", peers={})
    assert not is_listening(address)


def test_two_plans_from_new_parties_have_two_ids(meeting):
    def one_id(worth):
        results = together(meeting(PAIR), [buyer("ann", worth, PAIR), buyer("bob", 6, PAIR)])
        [label] = {each.details["assignment_id"] for each in results}
        return label

    assert one_id(1) != one_id(20)


@pytest.mark.parametrize("mistake", [{"workers": 2}, {"tim_limit": 1}, {"fixed": ["secret"]}])
def test_a_refusal_ends_one_solve_of_each_peer_however_late_that_comes(meeting, mistake):
    ann, bob = parties = meeting(PAIR)
    problems = [buyer(name, 5, PAIR) for name in PAIR]
    with pytest.raises(InputError):
        ann.solve(problems[0], **mistake)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        mended = pool.submit(ann.solve, problems[0])
        with pytest.raises(InputError, match="party ann refused its own model") as caught:
            bob.solve(problems[1])
        assert "secret" not in str(caught.value)
        assert bob.solve(problems[1]).objective == mended.result().objective == 12
    assert [each.objective for each in together(parties, problems)] == [12, 12]


@pytest.mark.slow
def test_a_node_file_with_a_fault_tells_the_other_party(tmp_path):
    files = shared_out(graph_case(ring(4)).problem(), tmp_path, 2, insecure=False)
    files[0].write_text(files[0].read_text().replace("constraints:", "constraints:\n  bad: 7", 1))
    with ExitStack() as stack:
        parties = [stack.enter_context(started(DCOP, "node", file)) for file in files[::-1]]
        errors = [each.communicate(timeout=60)[1] for each in parties]
    assert [each.returncode for each in parties] == [2, 2]
    assert "party party0 refused its own model" in errors[0]


@pytest.mark.slow
def test_a_solve_that_waited_in_vain_is_not_the_partner_of_a_later_one(meeting):
    ann, _ = parties = meeting(PAIR)
    problems = [buyer(name, 5, PAIR) for name in PAIR]
    for _ in range(2):
        with pytest.raises(DcopError, match="waiting for bob"):
            ann.solve(problems[0], timeout=0.2)
    time.sleep(0.1)
    assert [each.objective for each in together(parties, problems)] == [12, 12]


@pytest.mark.slow
def test_an_interrupt_at_any_moment_leaves_values_to_all_or_to_none(meeting, monkeypatch):
    """It is raised where Ctrl-C would land, after longer and longer."""
    start = background.Job.start

    def ann_solves(party, seconds):
        def interrupted(job):
            monkeypatch.setattr(background.Job, "start", start)
            start(job)
            time.sleep(seconds)
            raise KeyboardInterrupt

        monkeypatch.setattr(background.Job, "start", interrupted)
        with pytest.raises(KeyboardInterrupt) as caught:
            party.solve(buyer("ann", 5))
        return caught.value.result

    def solves(party, name):
        try:
            return party.solve(buyer(name, 5), timeout=0.7)
        except DcopError as error:
            return error.result

    outcomes, (ann, *others) = set(), meeting()
    together([ann, *others], [buyer(name, 5) for name in NAMES])
    for seconds in 0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.5:
        with concurrent.futures.ThreadPoolExecutor() as pool:
            theirs = pool.map(solves, others, NAMES[1:])
            time.sleep(0.05)
            results = [ann_solves(ann, seconds), *theirs]
        [label] = {each and each.details["assignment_id"] for each in results}
        assert not any(each and each.details.get("lost") for each in results)
        outcomes.add(bool(label))
    assert outcomes == {False, True}


def test_a_party_that_one_neighbour_gives_up_is_not_lost_if_another_reaches_it(meeting):
    def model(name):
        problem = Problem()
        for owner in NAMES:
            problem.add_variable(owner, range(2), agent=owner)
        for other in set(NAMES) - {name}:
            problem.add_constraint(sorted([name, other]), np.eye(2))
        return problem

    async def scene(parties):
        seen = []
        options = {"algorithm": "dsa", "time_limit": 30, "on_progress": seen.append}
        calls = [p.solve_async(model(n), **options) for p, n in zip(parties, NAMES, strict=True)]
        all_of_them = asyncio.gather(*calls, return_exceptions=True)
        while not seen:
            await asyncio.sleep(0.01)
        await background.wait_async(give_up(parties[0]._peers._network))
        return await all_of_them

    async def give_up(network):
        [leader] = network.group.leaders.values()
        network.group.lose(leader, leader.team_of("bob"))

    results = asyncio.run(scene(meeting()))
    assert [each.details.get("lost") for each in results] == [None] * 3
    assert len({each.details["assignment_id"] for each in results}) == 1


@dataclasses.dataclass(frozen=True)
class Crew:
    members: frozenset


@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        (frozenset([0, 8]), frozenset([8, 0]), frozenset([0])),
        (Crew(frozenset([0, 8])), Crew(frozenset([8, 0])), Crew(frozenset())),
        ((1, 0.5), (1.0, Decimal("0.50")), (1, "0.5")),
        (np.datetime64("2026-01-01T10", "ns"), pd.Timestamp(2026, 1, 1, 10), datetime.date.min),
        (math.inf, np.float32("inf"), -math.inf),
    ],
)
def test_equal_values_have_one_text(one, same, other):
    assert as_text(one) == as_text(same) != as_text(other)
    json.loads(as_text(one))


def test_equal_frozensets_agree(meeting):
    def model(members):
        problem = Problem()
        problem.add_variable("ann", [frozenset(members), frozenset()], agent="ann")
        problem.add_variable("bob", [0], agent="bob")
        problem.add_constraint(PAIR, lambda crew, _: -len(crew))
        return problem

    results = together(meeting(PAIR), [model([0, 8]), model([8, 0])])
    assert [each.objective for each in results] == [-2, -2]


def test_an_expired_identity_is_told_to_make_another(tmp_path, monkeypatch):
    monkeypatch.setattr(certificates, "_LIFETIME", datetime.timedelta(days=-1))
    own = certificates.self_signed("ann")
    (tmp_path / "ann.key").write_text(own.key + own.certificate)
    party = Party("ann", listen=f"127.0.0.1:{free_ports(1)}", key=tmp_path / "ann.key", peers={})
    with (
        party,
        pytest.raises(InputError, match=r"expired on .*; make a new one with `dcop identity`"),
    ):
        party.solve(Problem())
