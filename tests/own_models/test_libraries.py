"""Models of CVXPY, Pyomo, linopy and PuLP, as they are written."""

import cvxpy as cp
import linopy
import numpy as np
import pandas
import pyomo.environ as pyo
import pytest

from dcop_node import InputError, Offer, Planner, Problem, load, rehearse, simulate
from tests.helpers import sweep
from tests.own_models import homes
from tests.prices.models import maker

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
LIBRARIES = [homes.by_cvxpy, homes.by_pyomo, homes.by_linopy, homes.by_pulp]
HOMES = [([1.0, 0.5, 0.25], 4), ([2.0, 1.0, 0.5], 5), ([0.5, 1.5, 0.0], 6), ([0.0, 0.75, 1.0], 3)]


@pytest.mark.parametrize("algorithm, switched", [("interior", False), ("prices", True)])
@pytest.mark.parametrize(
    "makers", [LIBRARIES, *(pytest.param([m] * 4, marks=pytest.mark.slow) for m in LIBRARIES)]
)
def test_a_community_gets_the_gathered_optimum(makers, algorithm, switched):
    made = [make(*home, switched) for make, home in zip(makers, HOMES, strict=True)]
    models = {f"home{n}": model for n, (model, _) in enumerate(made)}
    results = rehearse(models, coordinator="home0" if switched else None)
    for result, (_, draws), (_, need) in zip(results.values(), made, HOMES, strict=True):
        assert (result.status, result.algorithm) == ("optimal", algorithm)
        assert result.objective == pytest.approx(homes.gathered(HOMES, switched))
        assert (
            list(result.prices) == [f"feeder[{h}]" for h in range(3)]
            and "notes" not in result.details
        )
        assert sum(draws()) == pytest.approx(need)
        assert not any(name.startswith("(") for name in (*result.assignment, *result.duals))


def random_cvxpy(draw):
    x = cp.Variable((2, 3), name="x", nonneg=bool(draw.integers(2)))
    y = cp.Variable(
        3,
        name="y",
        **[{}, {"boolean": True}, {"bounds": [-1, 2]}, {"integer": True}][kind := draw.integers(4)],
    )
    s = cp.Variable((2, 2), name="s", symmetric=True)
    root, shift = draw.normal(size=(3, 3)), cp.Parameter(3, value=draw.normal(size=3))
    terms = [
        cp.norm1(x - 1),
        cp.sum(cp.pos(y - shift)),
        cp.max(x),
        cp.sum(cp.abs(s - root[:2, :2])),
        shift @ y + 3,
    ]
    terms += [cp.sum_squares(x[0] - y), cp.quad_form(y, root @ root.T)] if kind % 2 == 0 else []
    cost = sum(draw.random() * term for term in terms)
    rows = [
        (cp.sum(x, 0) + y + shift <= 2).set_label("joint"),
        (draw.normal(size=(2, 3)) <= x + 2).set_label("floor"),
        x[1] @ root[0] == y[0] + s[0, 1],
        cp.abs(y) <= 3,
    ]
    return cp.Problem(cp.Maximize(-cost) if draw.integers(2) else cp.Minimize(cost), rows)


@sweep(4, 60)
def test_random_cvxpy_models(seeds):
    for seed in seeds:
        problem = random_cvxpy(np.random.default_rng(seed))
        solver = cp.HIGHS if problem.is_mixed_integer() else cp.CLARABEL
        optimum = random_cvxpy(np.random.default_rng(seed)).solve(
            solver, **{"mip_rel_gap": 0} if solver == cp.HIGHS else {}
        )
        result = simulate(load(problem, shared=["joint"]))
        if np.isinf(optimum):
            assert (result.status, problem.var_dict["x"].value) == ("infeasible", None)
            continue
        assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-6) == problem.value, seed
        assert max(np.max(each.violation()) for each in problem.constraints) < 1e-5, seed
        assert result.assignment["x[1,2]"] == problem.var_dict["x"].value[1, 2]
        assert result.assignment["s[0,1]"] == problem.var_dict["s"].value[1, 0]


def random_pyomo(draw):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        ["north", "south"],
        range(3),
        bounds=(-2, 5),
        within=[pyo.Reals, pyo.Integers][whole := draw.integers(2)],
    )
    m.x["north", 0].fix(1)
    m.shift = pyo.Param(initialize=draw.random(), mutable=True)

    def line():
        return sum(int(draw.integers(-3, 4)) * each for each in m.x.values()) + m.shift

    m.joint = pyo.Constraint(range(2), rule=lambda m, n: (-6, line(), 7) if n else line() >= -3)
    m.own = pyo.Constraint(expr=line() <= m.x["south", 1] + 4)
    cost, sign = (
        line() + (0 if whole else line() ** 2 + sum(x * x for x in m.x.values())),
        [1, -1][draw.integers(2)],
    )
    m.cost = pyo.Objective(expr=sign * cost, sense=sign)
    return m


@sweep(4, 60)
def test_random_pyomo_models(seeds):
    for seed in seeds:
        ours, theirs = (random_pyomo(np.random.default_rng(seed)) for _ in range(2))
        pyo.SolverFactory("highs").solve(theirs)
        result = simulate(load(ours, shared=["joint"]))
        assert result.objective == pytest.approx(pyo.value(theirs.cost), rel=1e-5, abs=1e-5), seed
        assert pyo.value(ours.cost) == pytest.approx(result.objective, abs=1e-6)
        assert result.assignment["x[south,2]"] == ours.x["south", 2].value


def test_linopys_quadratic_costs_and_coordinates():
    m, places = linopy.Model(), pandas.Index(["north", "south"], name="place")
    flow = m.add_variables(coords=[places, pandas.RangeIndex(2, name="hour")], name="flow")
    m.add_constraints(flow.sum("place") >= 4, name="need")
    m.add_objective((flow * flow).sum() + 2 * flow.loc["north"].sum())
    result = simulate(load(m, shared=["need"]))
    assert (
        result.assignment["flow[south,1]"]
        == pytest.approx(2.5, rel=1e-4)
        == flow.solution.loc["south", 1].item()
    )
    assert m.objective.value == pytest.approx(23) and list(result.prices) == ["need[0]", "need[1]"]


def test_loading_again_reuses_cvxpys_compilation():
    x, floor = cp.Variable(name="x"), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.square(x)), [x >= floor])
    load(problem)
    compiled, floor.value = problem._cache.param_prog, 3.0
    assert (
        simulate(load(problem)).objective == pytest.approx(9)
        and problem._cache.param_prog is compiled is not None
    )


def test_shared_variables_meet_under_agreed_names():
    def area(name, aim, **how):
        angle = cp.Variable(2, name=name)
        return load(
            cp.Problem(cp.Minimize(cp.sum_squares(angle - aim))), shared_variables=[name], **how
        )

    results = rehearse(
        {"north": area("angle", 1), "south": area("theta", 3, rename={"theta": "angle"})}
    )
    assert (
        results["north"].assignment["angle[1]"]
        == results["south"].assignment["theta[1]"]
        == pytest.approx(2)
    )
    notes = rehearse({"north": area("angle", 1), "south": area("angel", 3)})
    assert all(
        "no other party has the shared variable" in r.details["notes"][0] for r in notes.values()
    )


def test_a_row_with_two_sides_does_not_slip_past_one_with_one():
    def home(rule):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 8))
        m.cost, m.feeder = pyo.Objective(expr=-m.x), pyo.Constraint(expr=rule(m.x))
        return load(m, shared=["feeder"])

    with pytest.raises(InputError, match="limit of feeder"):
        rehearse({"ann": home(lambda x: x <= 10), "bob": home(lambda x: (0, x, 10))})


def test_what_is_not_linear_is_refused_by_name():
    x = cp.Variable(2)
    with pytest.raises(InputError, match=r"circle, which is .* Planner"):
        load(cp.Problem(cp.Minimize(x[0]), [x >= -5, (cp.norm(x) <= 1).set_label("circle")]))
    with pytest.raises(InputError, match="the objective"):
        load(problem := cp.Problem(cp.Minimize(cp.sum(cp.exp(x)))))
    with pytest.raises(InputError, match=r"write load\(model"):
        rehearse({"ann": problem})
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 1))
    m.product = pyo.Constraint(expr=m.x[0] * m.x[1] <= 1)
    with pytest.raises(InputError, match="product is not linear"):
        load(m)
    m.product.deactivate()
    m.one_of = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(InputError, match="one_of"):
        load(m)


@pytest.mark.parametrize(
    "exact, error, status", [(True, 0, "optimal"), (False, 0, "feasible"), (True, 1e-4, "bounded")]
)
def test_a_proof_rests_on_a_planners_word(exact, error, status):
    calls = []

    def offer(prices):
        calls.append(made := 8 * (prices["power"] < 2))
        return Offer(-2 * made * (1 - error * (len(calls) == 1)), {"power": made})

    grid = Problem()
    grid.add_sum({}, name="power", at_most=10, shared_with=["bob"])
    models = {
        "grid": grid,
        "ann": maker("ann", 5, 4),
        "bob": Planner(offer, ["power"], True, exact),
    }
    result = rehearse(models, coordinator="grid")["ann"]
    assert (result.status, result.objective) == (status, pytest.approx(-32))
    assert ("planner's word" if exact else "may not be its best") in result.details["notes"][0]
    assert not error or -32.01 < result.bounds[0] < -32
