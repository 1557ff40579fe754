"""Time limits, and keeping what was found."""

import csv
import json
import signal
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

from benchmarks.parties import dealt
from dcop_node import LimitError, simulate
from launcher import load, solve
from tests.helpers import (
    DCOP,
    answer_of,
    children_of,
    dcop,
    dcop_json,
    eventually,
    free_ports,
    saved,
    started,
)
from tests.problems import clique, graph_case, ring, toulbar2_optimum

WIDE = graph_case(clique(30), size=6)


@pytest.fixture
def wide(tmp_path):
    return saved(WIDE, tmp_path / "p.wcsp", "wcsp")


def check_bounded(answer, path):
    assert answer["status"] == "bounded"
    assert load(path).objective(answer["assignment"]) == answer["objective"]
    assert 0 < answer["bounds"][0] < answer["bounds"][1] == answer["objective"]


def in_one_party(path):
    """With a delay, even of 0, the simulator's clock counts work."""
    return dealt(load(path), 1)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def has_a_bound(history):
    return any(float(row["bound"] or 0) > 0 for row in rows_of(history))


@pytest.mark.slow
def test_a_time_limit_gives_the_best_found_and_its_history(wide, tmp_path):
    history = tmp_path / "h.csv"
    answer = simulate(in_one_party(wide), delay=0, time_limit=1, history=history).to_dict()
    check_bounded(answer, wide)
    rows = rows_of(history)
    assert list(rows[0]) == ["seconds", "round", "objective", "bound", "violations", "messages"]
    objectives = [int(row["objective"]) for row in rows]
    assert objectives == sorted(objectives, reverse=True) != objectives[::-1]
    assert [int(rows[-1]["bound"]), objectives[-1]] == list(answer["bounds"])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["anneal", "mgm2"])
def test_the_same_rounds_give_the_same_result_anywhere(algorithm):
    problem = graph_case([*ring(12), *((i, i + 4) for i in range(8)), (0, 5, 9)], size=4).problem()
    expected = simulate(problem, algorithm, rounds=30, seed=5)
    for links, workers in ("grpc", None), ("direct", 3):
        real = solve(problem, algorithm=algorithm, rounds=30, seed=5, links=links, workers=workers)
        assert (real.assignment, real.bounds) == (expected.assignment, expected.bounds)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["bnb", "adpop"])
def test_a_timeout_is_a_failure_that_keeps_the_best(wide, algorithm):
    with pytest.raises(LimitError) as caught:
        simulate(in_one_party(wide), algorithm, delay=0, timeout=1.5)
    check_bounded(caught.value.result.to_dict(), wide)


@pytest.mark.slow
def test_ctrl_c_keeps_the_best(wide, tmp_path):
    history = tmp_path / "h.csv"
    with started(DCOP, "solve", wide, "--algo", "bnb", "--history", history, "--json") as process:
        eventually(lambda: has_a_bound(history))
        process.send_signal(signal.SIGINT)
        check_bounded(json.loads(process.communicate(timeout=60)[0]), wide)
    assert process.returncode == 130


@pytest.mark.slow
def test_workers_that_keep_dying_leave_the_best(wide, tmp_path):
    history = tmp_path / "h.csv"
    options = ("--algo", "bnb", "--workers", 2, "--history", history, "--json")
    with started(DCOP, "solve", wide, *options) as process:
        eventually(lambda: has_a_bound(history))
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for worker in children_of(process):
                    if len(worker.net_connections("tcp")) > 1:  # It is linked to the other.
                        worker.kill()
            time.sleep(0.1)
        check_bounded(json.loads(process.communicate(timeout=60)[0]), wide)
    assert process.returncode == 4


def test_a_limit_on_the_total_hides_no_improvement(tmp_path):
    problem = WIDE.problem()
    problem.cost_limit = 1000
    history = tmp_path / "h.csv"
    result = solve(problem, algorithm="mgm", rounds=30, history=history)
    assert (result.status, len(rows_of(history)) > 3) == ("unknown", True)


def between_parties(case, folder, *options):
    problem = case.problem()
    path = saved(problem, folder / "p.yaml")
    owners = {f"party{i}": list(case.sizes)[i::3] for i in range(3)}
    path.write_text(path.read_text() + f"distribution: {json.dumps(owners)}\n")
    first = free_ports(len(case.sizes))
    files = dcop("split", path, "-o", folder / "n", "--first-port", first, *options).stdout.split()
    assert len(files) == 3
    with ExitStack() as stack:
        parties = [stack.enter_context(started(DCOP, "node", file, "--json")) for file in files]
        answers = [answer_of(party) for party in parties]
    return answers, case.score({n: v for each in answers for n, v in each["assignment"].items()})


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "status"), [("anneal", "bounded"), ("dsa", "feasible")])
def test_parties_stop_on_one_assignment_at_their_time_limit(tmp_path, algorithm, status):
    case = graph_case(clique(9), size=5)
    answers, cost = between_parties(case, tmp_path, "--algo", algorithm, "--time-limit", 2)
    assert {(answer["status"], answer["objective"]) for answer in answers} == {(status, cost)}


@pytest.mark.slow
def test_parties_prove_by_search_well_before_their_time_limit(tmp_path):
    options = ("--time-limit", 100)
    case = graph_case(clique(8), size=4)
    answers, cost = between_parties(case, tmp_path, "--algo", "bnb", "--max-memory", "8K", *options)
    assert ({answer["status"] for answer in answers}, cost) == ({"optimal"}, toulbar2_optimum(case))
    assert any("batch" in answer["metrics"]["messages"] for answer in answers)


@pytest.mark.slow
def test_compare_gives_means_over_seeds_and_draws_every_run(wide, tmp_path):
    page = tmp_path / "c.html"
    options = ("--rounds", 20, "--seeds", 3, "--param", "variant=A", "--report", page)
    answer = dcop_json("compare", wide, "--algo", "dsa,mgm", *options)
    assert [row["seed"] for row in answer["rows"]] == [0, 1, 2] * 2
    objectives = [row["objective"] for row in answer["rows"][:3]]
    assert answer["means"][0]["mean"] == pytest.approx(sum(objectives) / 3)
    assert answer["means"][0]["spread"] > 0
    assert page.read_text().count('class="curve"') == 6
