"""Sums with real terms, with a target, and as vectors."""

import json
import math

import numpy as np
import pandas
import pytest

from dcop_node import InputError, Problem, simulate
from launcher import load, save, solve
from tests.helpers import sweep
from tests.models import check, is_close, random_model
from tests.parties.running import joined, run_all, shared_out


def households(count, plans, slots, seed=0):
    loads = np.random.default_rng(seed).random((count, plans, slots))
    problem = Problem()
    for number in range(count):
        problem.add_variable(f"h{number}", range(plans))
    target = loads.mean(1).sum(0).mean()
    problem.add_sum(dict(zip(problem.variables, loads, strict=True)), target=target, name="load")
    return problem, loads, target


@sweep(12, 300)
@pytest.mark.parametrize("algorithm", ["auto", "dpop", "bnb"])
def test_exact_algorithms_find_the_optimum(algorithm, seeds):
    for seed in seeds:
        model = random_model(seed, reals=seed % 3 == 0)
        result = simulate(model.problem(), algorithm)
        assert result.status in ("optimal", "infeasible"), seed
        check(model, result)


@sweep(6, 120)
@pytest.mark.parametrize("algorithm", ["dsa", "mgm2", "gdba", "maxsum"])
def test_the_classics_take_them_as_they_are(algorithm, seeds):
    answered = feasible = 0
    for seed in seeds:
        result = simulate((model := random_model(seed)).problem(), algorithm, rounds=15)
        check(model, result)
        answered += result.objective is not None
        feasible += any(model.score(values) is not None for values in model.assignments())
    assert answered >= 0.6 * feasible > 0


@sweep(10, 100)
@pytest.mark.parametrize("name", ["p.yaml", "p.json"])
def test_files_keep_every_cost(name, seeds, tmp_path):
    for seed in seeds:
        save((model := random_model(seed)).problem(), tmp_path / name)
        read = load(tmp_path / name)
        for values in list(model.assignments())[::7]:
            assert is_close(read.objective(values) or 0, model.score(values) or 0), seed
            assert (read.objective(values) is None) == (model.score(values) is None)


def test_json_has_the_lowest_version_that_holds_the_problem(tmp_path):
    problem = Problem()
    problem.add_variable("x", range(3))
    for version, rule in (2, {"at_most": 1}), (3, {"target": 1}):
        problem.add_sum({"x": 1}, **rule)
        save(problem, tmp_path / "p.json")
        assert json.loads((tmp_path / "p.json").read_text())["formatVersion"] == version


def test_a_vector_by_hand_in_yaml(tmp_path):
    (tmp_path / "p.yaml").write_text("""
objective: min
variables: {a: {domain: [early, late]}, b: {domain: [early, late]}}
constraints:
  load:
    length: 3
    terms:
      - {variables: [a], costs: [[1.5, 0.5, 0], [0, 0.5, 1.5]]}
      - {variables: [b], costs: 1 1 0  0 1 1}
      - {variables: [], costs: 1 0 0}
    target: 2
    at_most: [3, 3, 2]
""")
    result = solve(load(tmp_path / "p.yaml"))
    assert (result.objective, result.assignment) == (0.5, {"a": "late", "b": "early"})


@pytest.mark.parametrize("form", ["yaml", "json"])
def test_parties_flatten_a_load_with_no_table_over_totals(form, tmp_path):
    problem, loads, target = households(24, 4, 6)
    answers = run_all(shared_out(problem, tmp_path, form=form, rounds=60))
    values = joined(answers)
    total = sum(loads[number, values[f"h{number}"]] for number in range(24))
    assert all(is_close(answer["objective"], ((total - target) ** 2).sum()) for answer in answers)
    assert answers[0]["objective"] < ((loads[:, 0].sum(0) - target) ** 2).sum() / 10
    assert {answer["metrics"]["cells"] for answer in answers} == {0}


def test_a_limit_at_the_sum_of_real_terms_is_met():
    weights, problem = [math.pi, math.e, math.sqrt(2), 1 / math.e], Problem("max")
    for name in "abcd":
        problem.add_variable(name, [0, 1])
    exactly = sum(weights[:3])
    problem.add_sum(dict(zip("abcd", weights, strict=True)), at_least=exactly, at_most=exactly)
    assert simulate(problem).assignment == {"a": 1, "b": 1, "c": 1, "d": 0}


def test_terms_may_be_functions_and_labelled_frames():
    problem = Problem()
    problem.add_variable("a", ["on", "off"])
    problem.add_variable("b", [1, 2])
    frame = pandas.DataFrame({"am": [0, 3], "pm": [0, 1]}, index=["off", "on"])
    problem.add_sum({"a": frame, "b": lambda b: [b, 2 * b]}, target=[5, 5])
    assert problem.objective({"a": "on", "b": 2}) == 0
    assert problem.objective({"a": "off", "b": 1}) == 16 + 9
    with pytest.raises(InputError, match="label their entries differently"):
        problem.add_sum({"a": frame, "b": frame.set_axis([1, 2]).add_prefix("late ")}, target=0)


@pytest.mark.parametrize(
    ("terms", "rule", "complaint"),
    [
        ({"x": np.ones((2, 3)), "y": np.ones((2, 4))}, {"target": 1}, "same last axis"),
        ({"x": np.ones((2, 3)), "y": 1}, {"target": 1}, "same last axis"),
        ({"x": np.ones((2, 3))}, {"at_most": [1, 2]}, "one for each of the 3"),
        ({"x": np.ones((2, 0))}, {"target": 1}, "from 1 to"),
        ({"x": 1}, {"target": [1, 2]}, "needs one"),
        ({"x": 1}, {"target": math.inf}, "finite"),
        ({"x": 1}, {"target": "1"}, "not a number"),
        ({"x": 1}, {"at_most": math.nan}, "NaN"),
    ],
)
def test_mistakes_are_refused(terms, rule, complaint):
    problem = Problem()
    for name in "xy":
        problem.add_variable(name, [0, 1])
    with pytest.raises(InputError, match=complaint):
        problem.add_sum(terms, **rule)
    assert not problem.sums


def test_too_many_totals_for_a_cost_function_are_refused():
    problem, weights = Problem(), {f"x{n}": math.sqrt(n + 0.5) for n in range(30)}
    for name in weights:
        problem.add_variable(name, [0, 1])
    with pytest.raises(InputError, match="limits or a target"):
        problem.add_sum(weights, cost=abs)
