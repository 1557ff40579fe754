"""`launcher.Party`, with keys from `dcop identity`."""

import json
import signal
import stat
import time
from contextlib import ExitStack

import numpy as np
import pytest

from benchmarks.parties import dealt
from dcop_node import DcopError, InputError, Problem
from dcop_node.lifecycle.options import RunOptions
from launcher import Party, solve
from launcher.parties.split import split
from tests.helpers import DCOP, dcop, eventually, free_ports, started
from tests.models import is_close
from tests.parties.running import NAMES, buyer, joined, run_all, together
from tests.problems import clique, graph_case


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"algorithm": "anneal", "rounds": 80}, {"algorithm": "dpop"}]
)
def test_three_solve_a_shared_sum_and_again_after_one_changes_its_costs(meeting, options):
    parties, problems = meeting(), [buyer(n, w) for n, w in zip(NAMES, (10, 7, 2), strict=True)]
    results = together(parties, problems, **options)
    assert [r.assignment for r in results] == [{"ann buys": 3}, {"bob buys": 1}, {"cy buys": 0}]
    assert {result.objective for result in results} == {27}
    links = [party._peers._network for party in parties]
    problems[2].replace_constraint("worth", "cy buys", lambda n: 20 * n)
    results = together(parties, problems, **options)
    assert {result.objective for result in results} == {80}
    assert results[2].details["changed"] == {"cy buys": [0, 4]}
    assert [party._peers._network for party in parties] == links


def test_a_shared_vector_with_a_party_that_only_adds_a_base_load(meeting, tmp_path):
    plans, problems = np.array([[2.5, 0], [0, 2.5], [1, 1]]), [Problem() for _ in NAMES]
    for name, problem in zip(NAMES, problems, strict=True):
        if name != "bob":
            problem.add_variable(name, range(3))
        terms = {(): [2.5, 1]} if name == "bob" else {name: plans}
        problem.add_sum(terms, name="load", target=3.5, at_most=4.5, shared_with=NAMES)
    results = together(meeting(), problems, report=tmp_path / "r.html")
    assert all(is_close(result.objective, 1) for result in results), results
    assert sorted(value for result in results for value in result.assignment.values()) == [1, 2]
    assert '"total":3.5' in (tmp_path / "r.html").read_text()


def test_a_table_with_a_neighbour_and_progress_that_ends_the_run_for_all(meeting):
    whole, seen = dealt(graph_case(clique(16), 5).problem(), 2), []
    problems = [Problem(), Problem()]
    for name, problem in zip(("party0", "party1"), problems, strict=True):
        for variable in whole.variables.values():
            problem.add_variable(
                variable.name, variable.values, agent=NAMES[variable.agent == "party1"]
            )
        for each in whole.relations:
            if name in {whole.variables[n].agent for n in each.scope}:
                problem.add_constraint(each.scope, each.table.array())
    start = time.monotonic()
    results = together(
        meeting(NAMES[:2]), problems, time_limit=60, on_progress=lambda b: not seen.append(b)
    )
    assert time.monotonic() - start < 30
    assert {r.objective for r in results} == {
        whole.objective(results[0].assignment | results[1].assignment)
    }
    assert all(
        len(better.assignment) == 8 and better.objective >= results[0].objective for better in seen
    )


@pytest.mark.parametrize(
    ("theirs", "complaint"),
    [
        (
            buyer("bob", 1, NAMES[:2], at_most=7),
            "the sum stock: ann has at most 6, and bob has at most 7",
        ),
        (buyer("bob", 1, NAMES[:2], target=6), "ann has at most 6, and bob has the target 6"),
        (
            buyer("bob", 1, NAMES[:2], title="stocks"),
            "the sums that they share: ann has stock, and bob has stocks",
        ),
    ],
)
def test_models_that_disagree_name_the_party_and_the_difference(meeting, theirs, complaint):
    parties, ours = meeting(NAMES[:2]), buyer("ann", 5, NAMES[:2])
    errors = together(parties, [ours, theirs])
    assert all(isinstance(error, DcopError) and "stock" in str(error) for error in errors)
    assert complaint in str(errors[0])
    mended = together(parties, [ours, buyer("bob", 1, NAMES[:2])])
    assert [result.objective for result in mended] == [6, 6]


@pytest.mark.slow
def test_a_missing_peer_is_named(meeting):
    with pytest.raises(DcopError, match="bob"):
        meeting(NAMES[:2], wait=0.5)[0].solve(buyer("ann", 5, NAMES[:2]))


@pytest.mark.slow
@pytest.mark.parametrize("impostor", ["eve", pytest.param("cy", marks=pytest.mark.slow)])
def test_a_wrong_key_is_refused_and_named(meeting, impostor):
    problems = [buyer(name, 5) for name in NAMES]
    errors = together(meeting(key_of={"bob": impostor}, wait=4), problems)
    assert all(isinstance(error, DcopError) for error in errors)
    assert "bob" in str(errors[0])
    assert "certificate" in str(errors[0])


def test_identity_keeps_its_key_secret_and_replaces_nothing(keys):
    assert stat.S_IMODE((keys / "ann.key").stat().st_mode) == 0o600
    assert "PRIVATE" not in (keys / "ann.pem").read_text()
    done = dcop("identity", "ann", cwd=keys)
    assert (done.returncode, "exists" in done.stderr) == (2, True)


def test_node_files_use_identities_too(keys, tmp_path):
    port, files = free_ports(2), []
    for offset, (name, other) in enumerate([NAMES[:2], NAMES[1::-1]]):
        files.append(tmp_path / f"{name}.yaml")
        files[-1].write_text(f"""
objective: min
variables: {{x: {{domain: [0, 1], agent: ann}}, y: {{domain: [0, 1], agent: bob}}}}
constraints: {{both: {{function: 3 - x - 2 * x * y}}}}
node:
  listen: {{{name}: "127.0.0.1:{port + offset}"}}
  peers: {{{other}: {{address: "127.0.0.1:{port + 1 - offset}", certificate: {keys / other}.pem}}}}
  tls: {{key: {keys / name}.key}}
""")
    assert joined(run_all(files, insecure=False)) == {"x": 1, "y": 1}


@pytest.mark.slow
def test_mistakes_at_the_door(keys, meeting, tmp_path):
    given = {"listen": "127.0.0.1:1", "key": keys / "ann.key", "peers": {}}
    for wrong, complaint in (
        ({"key": keys / "ann.pem"}, "key"),
        ({"key": keys / "none.key"}, "cannot read"),
        ({"peers": {"bob": "127.0.0.1:2"}}, "needs a pair"),
        ({"peers": {"bob": ("127.0.0.1:2", keys / "bob.key")}}, "secret key"),
        ({"listen": "nowhere"}, "HOST:PORT"),
    ):
        with pytest.raises(InputError, match=complaint):
            Party("ann", **given | wrong)
    ann, problem = meeting(NAMES[:2])[0], buyer("ann", 1, ["ann", "bee"])
    with pytest.raises(InputError, match="must list that peer"):
        ann.solve(problem)
    with pytest.raises(InputError, match="takes no `workers`"):
        ann.solve(problem, workers=2)
    with pytest.raises(InputError, match="only a Party"):
        solve(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "code"),
    [(signal.SIGKILL, None), (signal.SIGINT, 130)],
)
def test_when_one_is_lost_the_others_print_parts_of_one_assignment(how, code, tmp_path):
    case = graph_case(clique(18), 5)
    files = split(dealt(case.problem(), 3), RunOptions(time_limit=90), [], free_ports(3), tmp_path)
    with ExitStack() as stack:
        log = stack.enter_context((tmp_path / "log").open("w"))
        victim = stack.enter_context(started(DCOP, "node", files[0], "--json", "-v", stderr=log))
        others = [
            stack.enter_context(
                started(DCOP, "node", path, "--json", "-v", "--patience", 2, stderr=log)
            )
            for path in files[1:]
        ]
        eventually(lambda: (tmp_path / "log").read_text().count("next step") > 3)
        victim.send_signal(how)
        answers = [json.loads(each.communicate(timeout=60)[0]) for each in others]
        assert [each.returncode for each in others] == [4, 4]
        assert len({(answer["assignment_id"], answer["objective"]) for answer in answers}) == 1
        assert len(joined(answers)) == 12
        if code:
            answers.append(json.loads(victim.communicate(timeout=60)[0]))
            assert (victim.returncode, case.score(joined(answers))) == (
                code,
                answers[0]["objective"],
            )
        else:
            assert [answer["lost"] for answer in answers] == [["party0"]] * 2
