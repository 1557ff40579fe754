"""The interior-point method, against HiGHS and Clarabel on the gathered model."""

from dataclasses import replace

import numpy as np
import pytest
import qdldl
from scipy import sparse

from benchmarks.central import score
from dcop_node import InputError, LimitError, Problem, load, plan, rehearse, simulate, solve
from dcop_node.interior.newton import NewtonSystem
from dcop_node.interior.reach import Reach
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.owners import owners_of
from dcop_node.parties.tree import shallow_tree
from dcop_node.wire import link
from launcher.parties.split import split
from tests.helpers import SHARED, free_ports, known_optima, sweep
from tests.interior.models import in_other_units, on_a_random_graph, random_model, truth
from tests.parties.running import joined, run_all
from tests.prices.models import maker

AREAS = """Minimize
 obj: 10 coal + 30 gas + 20 wind + [ 2 coal ^ 2 + 2 gas ^ 2 + 2 wind ^ 2 ] / 2
Subject To
 north: coal - line1 = 4
 middle: gas + line1 - line2 = 20
 south: wind + line2 = 6
 smoke: coal + 0.5 gas <= 15
Bounds
 -8 <= line1 <= 8
 line2 free
End
"""
DEC = "NBLOCKS\n3\nBLOCK 1\nnorth\nBLOCK 2\nmiddle\nBLOCK 3\nsouth\nMASTERCONSS\nsmoke\n"


@pytest.fixture
def areas(tmp_path):
    def areas(text=AREAS):
        (tmp_path / "m.lp").write_text(text)
        (tmp_path / "m.dec").write_text(DEC)
        return load(tmp_path / "m.lp", tmp_path / "m.dec")

    return areas


@sweep(10, 300)
@pytest.mark.parametrize("powers", [0, pytest.param(5, marks=pytest.mark.slow)])
def test_random_models_on_random_graphs(seeds, powers):
    seen, stalled = set(), []
    for seed in seeds:
        expected, optimum = truth(plain := random_model(seed))
        model, unit = in_other_units(plain, seed, powers)
        seen.add(expected := "unbounded" if expected == "AlmostDualInfeasible" else expected)
        if expected == "unbounded":
            try:
                stalled.append(next(iter(on_a_random_graph(model, seed).values())))
            except InputError as error:
                assert "unbounded" in str(error), seed
            continue
        results = on_a_random_graph(model, seed).values()
        assert {each.status for each in results} == {expected}, seed
        if expected == "optimal":
            pairs = {pair for each in results for pair in each.assignment.items()}
            assert len(pairs) == len(model.columns), seed  # Holders agree to the last bit.
            figures = [score(model, dict(pairs)), sum(each.own_objective for each in results)]
            for figure in *figures, *(each.objective for each in results):
                assert figure / unit == pytest.approx(optimum, rel=2e-6, abs=1e-6), seed
    assert seen == {"optimal", "infeasible", "unbounded"}
    # In wild units, rounding can hide a ray. Then the result must say so, and claim no bound.
    assert len(stalled) <= (len(seeds) // 200 if powers else 0)
    for each in stalled:
        assert each.status in ("feasible", "unknown") and "stalled" in each.details["notes"][0]


def test_the_tree_takes_the_steps_of_one_central_system(areas, monkeypatch):
    systems, made = [], NewtonSystem.__init__
    monkeypatch.setattr(NewtonSystem, "__init__", lambda *a: systems.append(a[0]) or made(*a))
    whole = areas()
    one = replace(whole, blocks=np.zeros(4, int), is_shared=np.zeros(4, bool))
    apart, central = simulate(whole, rounds=3), simulate(one, rounds=3)
    assert len(systems) == 4 and apart.bounds[0] == pytest.approx(central.bounds[0], rel=1e-9)


def test_values_prices_duals_and_payments(areas):
    models = owners_of(areas())
    results = rehearse(models, fallback={"block1": 500, "block2": 300, "block3": 200})
    north, middle, south = results.values()
    assert (north.status, north.algorithm, north.assignment["line1"]) == (
        "optimal",
        "interior",
        middle.assignment["line1"],
    )
    assert north.assignment["coal"] == pytest.approx(12)
    assert north.assignment["coal"] + middle.assignment["gas"] / 2 == pytest.approx(15)
    assert (
        north.prices == middle.prices == {"smoke": pytest.approx(4, rel=1e-3)} and not south.prices
    )
    assert south.duals == {"south": pytest.approx(-20 - 2 * south.assignment["wind"], rel=1e-4)}
    assert sum(each.payment for each in results.values()) == pytest.approx(0, abs=1e-6)


def test_a_value_at_its_bound_is_the_bound(areas):
    result = solve(areas(AREAS.replace("<= 15", "<= 99").replace("30 gas", "300 gas")))
    assert (result.assignment["line1"], result.assignment["gas"], result.prices) == (
        8,
        0,
        {"smoke": 0},
    )


def test_what_is_infeasible_is_named(areas):
    tight = AREAS.replace("<= 15", "<= 1").replace("line2 free", "line2 >= 0")
    conflict = simulate(areas(tight)).details["conflict"]
    assert "smoke" in conflict["relations"] and "smoke" in conflict["message"]
    alone = simulate(areas(AREAS.replace("line1 = 4", "line1 = -40")))
    assert alone.details["conflict"]["message"] == "The model of block1 has no solution by itself."


def test_a_feasible_model_with_far_solutions_is_never_infeasible(tmp_path):
    rows = "".join(f" r{n}: x{n + 1} - 10 x{n} >= 0\n" for n in range(14))
    (path := tmp_path / "m.lp").write_text(f"Minimize\n x14\nSubject To\n{rows} s: x0 >= 1\nEnd\n")
    result = simulate(load(path, shared=["r7"]), "interior")
    assert result.status != "infeasible" and result.objective in (None, pytest.approx(1e14))


def test_a_limit_gives_a_checked_plan_or_none(areas):
    optimum, statuses = simulate(model := areas()).objective, set()
    for rounds in range(1, 7):
        statuses.add((result := simulate(model, rounds=rounds)).status)
        assert result.bounds is None or result.bounds[0] <= optimum + 1e-6
        assert not result.assignment or score(model, result.assignment) == pytest.approx(
            result.objective
        )
    assert {"unknown", "bounded"} <= statuses


@pytest.mark.parametrize(
    "change, options, words",
    [
        (("2 gas ^ 2", "2 gas ^ 2 + 9 gas * coal"), {}, "not convex in"),
        (("+ 2 gas ^ 2", "- 2 gas ^ 2"), {}, "not convex in gas"),
        (
            ("End", "General\n wind\nEnd"),
            {"algorithm": "interior"},
            "integer variables, such as wind",
        ),
        (("", ""), {"algorithm": "interior", "as_one": True}, "interior takes no `as_one`"),
    ],
)
def test_what_it_cannot_take_is_named(areas, change, options, words):
    with pytest.raises(InputError, match=words):
        simulate(areas(AREAS.replace(*change)), **options)


def test_the_plan_has_the_separators_and_knows_what_fits(areas):
    planned = plan(areas())
    assert [(p["parent"], p["separator"]) for p in planned["parties"]] == [
        ("block2", 2),
        (None, 0),
        ("block2", 1),
    ]
    assert planned["fits"] and not plan(areas(), max_memory=200)["fits"]
    with pytest.raises(LimitError, match=r"party block2 needs .* max_memory"):
        solve(areas(), max_memory=200)


def test_split_adds_no_coordinator_and_peers_solve_it(areas, tmp_path):
    files = split(model := areas(), RunOptions(), [], free_ports(3), tmp_path / "nodes")
    assert [path.stem for path in files] == ["block1", "block2", "block3"]
    assert "block3" not in files[0].read_text()
    assert score(model, joined(run_all(files))) == pytest.approx(simulate(model).objective)


def test_with_a_coordinator_auto_goes_by_what_the_parties_have(areas):
    linear = {"ann": maker("ann", 5, 4), "bob": maker("bob", 2, 8), "grid": Problem()}
    curved = linear | {
        "bob": replace(linear["bob"], hessian=(np.zeros(1, int), np.zeros(1, int), np.ones(1)))
    }
    mixed = curved | {"ann": maker("ann", 5, 9, whole=True)}
    found = [rehearse(each, coordinator="grid")["grid"] for each in (linear, curved, mixed)]
    assert [each.algorithm for each in found] == ["prices", "interior", "prices"]
    assert [each.objective for each in found] == pytest.approx([-32, -22, -46.5])
    assert found[1].prices == {"power": 0}


def test_no_private_name_travels(monkeypatch):
    heard, take = [], link.Link._take
    monkeypatch.setattr(link.Link, "_take", lambda *a, **k: heard.append(a[1]) or take(*a, **k))
    assert rehearse({n: maker(n, 5, 8) for n in ("ann", "bob")})["ann"].objective == pytest.approx(
        -50
    )
    assert (
        b"power" in (data := b"".join(heard)) and b"secret" not in data and b"private" not in data
    )


def test_the_tree_is_as_shallow_as_can_be():
    line = {f"p{n}": [f"p{m}" for m in (n - 1, n + 1) if 0 <= m < 31] for n in range(31)}
    assert next(iter(shallow_tree(line))) == "p15"


@pytest.mark.slow
@pytest.mark.parametrize("row", known_optima(lambda row: True, SHARED / "convex"))
def test_the_shared_files(row):
    model = load(*sorted((SHARED / "convex").glob(f"{row['file'].split('.')[0]}.*")))
    if row["status"] == "unbounded":
        with pytest.raises(InputError, match="unbounded"):
            simulate(model, rounds=50)
        return
    result = simulate(model, rounds=50)
    assert (result.status, result.algorithm) == (row["status"], "interior")
    if row["objective"]:
        assert score(model, result.assignment) == pytest.approx(float(row["objective"]), rel=1e-6)


def test_a_schur_complement_by_the_reach_of_its_border_is_the_dense_one():
    side = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(40, 40))
    matrix, border = (
        sparse.csc_array(sparse.kronsum(side, side)),
        sparse.eye_array(15, 1600).tocsr(),
    )
    reach = Reach.of(factors := qdldl.Solver(matrix), border)
    assert reach.product(factors) == pytest.approx(np.linalg.inv(matrix.toarray())[:15, :15])
