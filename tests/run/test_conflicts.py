"""When there is no answer, the result says why."""

from itertools import combinations, count, islice

import pytest

from dcop_node import Problem, simulate
from launcher import load, solve
from tests.helpers import SHARED, dcop, dcop_json, saved, sweep
from tests.models import random_model
from tests.parties.running import run_all, shared_out
from tests.problems import INF


def infeasible(seed):
    models = (random_model(1000 * seed + n, hard=0.22, reals=False) for n in count())
    return next(islice((model for model in models if model.brute_force() is None), 1))


def check_minimal(model, names):
    assert model.only(names).brute_force() is None
    for name in names:
        assert model.only(set(names) - {name}).brute_force() is not None


def pigeons(holes):
    problem = Problem()
    for number in range(holes + 2):
        problem.add_variable(f"p{number}", range(holes))
    for a, b in combinations(problem.variables, 2):
        problem.add_constraint([a, b], lambda x, y: INF if x == y else 0, name=f"{a} {b}")
    return problem


@sweep(8, 200)
@pytest.mark.parametrize("algorithm", ["auto", "odpop", "bnb"])
def test_a_conflict_is_infeasible_by_itself(algorithm, seeds):
    for seed in seeds:
        conflict = simulate((model := infeasible(seed)).problem(), algorithm).details["conflict"]
        assert model.only(conflict["relations"]).brute_force() is None, seed
        assert conflict["variable"] in model.sizes
        if conflict["minimal"]:
            check_minimal(model, conflict["relations"])


@sweep(10, 200)
def test_an_explained_conflict_is_feasible_without_any_one_member(seeds):
    for seed in seeds:
        conflict = simulate((model := infeasible(seed)).problem(), explain=True).details["conflict"]
        assert conflict["minimal"], seed
        check_minimal(model, conflict["relations"])


@sweep(2, 40)
@pytest.mark.parametrize("algorithm", ["auto", "dpop"])
def test_parties_explain_it_and_each_sees_only_its_own_part(algorithm, seeds, tmp_path):
    for seed in seeds:
        problem = (model := infeasible(seed)).problem()
        files = shared_out(problem, tmp_path / str(seed), algorithm=algorithm, explain=True)
        conflicts = [answer["conflict"] for answer in run_all(files)]
        assert all(conflict["minimal"] for conflict in conflicts), seed
        check_minimal(model, {name for each in conflicts for name in each["relations"]})
        for path, conflict in zip(files, conflicts, strict=True):
            assert all(f"  {name}:" in path.read_text() for name in conflict["relations"])


@pytest.mark.slow
def test_what_propagation_cannot_see_is_shrunk_by_solving(tmp_path):
    path = saved(pigeons(3), tmp_path / "p.yaml")
    whole = dcop_json("solve", path)["conflict"]
    assert (len(whole["relations"]), whole["minimal"]) == (10, False)
    smaller = dcop_json("solve", path, "--explain")["conflict"]
    assert (len(smaller["relations"]), smaller["minimal"]) == (6, True)
    assert len({name for pair in smaller["relations"] for name in pair.split()}) == 4
    assert "None of them can be left out" in dcop("solve", path, "--explain").stdout


@sweep(6, 100)
def test_an_unknown_result_lists_what_its_best_attempt_breaks(seeds):
    for seed in seeds:
        result = simulate((model := infeasible(seed)).problem(), "dsa", rounds=20)
        assert result.status == "unknown"
        names = {name.partition("[")[0] for name in result.details["broken"]}
        assert names in [model.broken(v) for v in model.assignments()]


def test_parties_list_the_broken_constraints_that_they_hold(tmp_path):
    problem = pigeons(4)
    answers = run_all(shared_out(problem, tmp_path, algorithm="mgm", rounds=30))
    assert len({name for answer in answers for name in answer["broken"]}) == 2
    for number, answer in enumerate(answers):
        own = {f"p{number}", f"p{number + 3}"}
        assert all(own & set(name.split()) for name in answer["broken"])
    text = dcop(
        "solve", saved(problem, tmp_path / "p.yaml"), "--algo", "mgm", "--rounds", 30
    ).stdout
    assert "The best attempt breaks p" in text


@pytest.mark.slow
@pytest.mark.skipif(not (SHARED / "models").exists(), reason="../shared/models is absent")
def test_the_cause_of_a_cycle_of_meetings_is_named():
    problem = load(SHARED / "models" / "meetings_cycle_a.yaml.xz")
    assert "order_m06_m03" in solve(problem).details["conflict"]["relations"]
    conflict = solve(problem, explain=True).details["conflict"]
    assert conflict["minimal"]
    assert "order_m06_m03" in conflict["relations"]
    assert len(conflict["relations"]) < 10
