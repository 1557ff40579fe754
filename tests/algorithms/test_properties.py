"""The one suite that every algorithm, tree and budget must pass."""

import pytest

from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.model.settings import CROSS_EDGED_TREES, DFS_TREES
from dcop_node.planning import planner
from dcop_node.run.plan_summary import summarise_plan
from dcop_node.trees import elimination
from launcher import background
from launcher.deploy.launched import Launched
from tests.helpers import sweep
from tests.problems import random_case, run, toulbar2_optimum

TABLE_PLANS = [
    *(("dpop", {"tree": tree}) for tree in (*DFS_TREES, "min-fill")),
    *(("dcpop", {"tree": tree}) for tree in ("dfs-mcn", *CROSS_EDGED_TREES, "")),
    ("auto", {}),
    ("auto", {"neighbours_only": True}),
]
EXACT = [
    *TABLE_PLANS,
    ("dpop", {"basic": True}),
    ("dtree", {}),
    ("cycopt", {}),
    ("odpop", {}),
    ("odpop", {"tree": "min-fill"}),
    ("odpop", {"goods_per_message": 4}),
    ("bnb", {}),
    ("bnb", {"neighbours_only": True}),
]
BASELINES = [("syncbb", {}), ("adopt", {})]


def named(plans):
    ids = ["-".join([name, *map(str, options.values())]) for name, options in plans]
    return pytest.mark.parametrize(("algorithm", "options"), plans, ids=ids)


@pytest.fixture(autouse=True)
def small_districts(monkeypatch):
    monkeypatch.setattr(elimination, "DISTRICT", 3)


def check(case, result, optimum):
    assert (result.status, result.objective) == (
        "infeasible" if optimum is None else "optimal",
        optimum,
    )
    if optimum is not None:
        assert case.score(result.assignment) == optimum


def check_against_brute_force(case, algorithm, **options):
    first, second = (run(case, algorithm, shuffle, **options) for shuffle in (1, 2))
    optimum = case.brute_force()
    check(case, first.result, optimum)
    assert second.result.assignment == first.result.assignment
    if algorithm != "dtree" and optimum is not None:  # what the nodes themselves worked out
        problem = case.problem()
        floors = [report.outcome.lower_bound or 0 for report in first.reports.values()]
        assert problem.in_own_sense(problem.total(floors)) == optimum
    return first


@named([*EXACT, *BASELINES])
@sweep(6, 120)
def test_agrees_with_brute_force_in_any_delivery_order(algorithm, options, seeds):
    for seed in seeds:
        check_against_brute_force(
            random_case(seed, forest=algorithm == "dtree"), algorithm, **options
        )


@named(EXACT)
@sweep(1, 8)
def test_agrees_with_toulbar2_on_larger_problems(algorithm, options, seeds):
    for seed in seeds:
        case = random_case(seed, forest=algorithm == "dtree", variables=40, reach=5)
        check(case, run(case, algorithm, seed, **options).result, toulbar2_optimum(case))


VARYING = ("election", "survey", "settle", "simplify", "label")


def check_on_real_links(case, algorithm, options, **deployment):
    apart = {"process_of": None} if deployment["links"] == "grpc" else {}
    simulated = run(case, algorithm, **options, **apart).result
    chosen = RunOptions(algorithm=algorithm, max_memory=2**30, **options, **deployment)
    real = background.wait(Supervisor(case.problem(), chosen, Launched()).run()).result
    check(case, real, case.brute_force())
    assert (real.assignment, real.links) == (simulated.assignment, deployment["links"])
    for result in real, simulated:
        result.metrics["messages"] = {
            kind: count for kind, count in result.metrics["messages"].items() if kind not in VARYING
        }
        del result.metrics["seconds"], result.metrics["bytes"]
        del result.metrics["socket_frames"], result.metrics["socket_bytes"]
        if algorithm == "dtree":  # Its chains depend on where the waves meet.
            del result.metrics["path_cost"], result.metrics["cells"], result.metrics["table_bytes"]
        if algorithm in ("dtree", "cycopt", "bnb"):  # So do these, or on who shares a process.
            del result.metrics["nccc"], result.metrics["cycles"]
        if algorithm in ("auto", "bnb") and "workers" in deployment:  # Their teams differ.
            for name in ("messages", "rounds", "cycles"):
                result.metrics.pop(name, None)
    assert real.metrics == simulated.metrics


@pytest.mark.parametrize("links", ["grpc", "direct"])
@sweep(1, 60)
@named([*EXACT, *BASELINES])
def test_both_kinds_of_link_give_the_same_answers_and_counts(algorithm, options, links, seeds):
    for seed in seeds:
        case = random_case(seed, forest=algorithm == "dtree")
        check_on_real_links(case, algorithm, options, links=links)


@pytest.mark.slow
@named(EXACT)
def test_direct_links_between_workers(algorithm, options):
    case = random_case(3, forest=algorithm == "dtree", variables=8)
    check_on_real_links(case, algorithm, options, links="direct", workers=3)


@named(TABLE_PLANS)
@sweep(6, 60)
def test_the_dry_run_predicts_the_real_run(algorithm, options, seeds):
    for seed in seeds:
        case = random_case(seed)
        predicted = summarise_plan(run(case, algorithm, 1, plan_only=True, **options).reports)
        real = run(case, algorithm, 2, **options).result
        assert (predicted["algorithm"], predicted["tree"]) == (real.algorithm, real.tree)
        shared = predicted["metrics"].keys() & real.metrics.keys()
        assert len(shared) == 8
        assert {k: predicted["metrics"][k] for k in shared} == {k: real.metrics[k] for k in shared}


@sweep(60, 250)
def test_simplification_keeps_the_optimum(monkeypatch, seeds):
    monkeypatch.setattr(planner, "_MESSAGES_PER_TRAVERSAL", 0)  # so that all stakes look high
    runs = [check_against_brute_force(random_case(seed), "auto") for seed in seeds]
    assert sum("simplify" in each.result.metrics["messages"] for each in runs) > len(seeds) / 8


def tight_budget(case, algorithm, share):
    plan = summarise_plan(run(case, algorithm, plan_only=True).reports)
    return int(plan["metrics"]["peak_memory"] * share)


def connected_wide_cases(count):
    for seed in range(count):
        case = random_case(seed, variables=8)
        plan = summarise_plan(run(case, "dpop", plan_only=True).reports)["metrics"]
        if plan["utilities_sent"] >= 60:
            yield case


@pytest.mark.parametrize("algorithm", ["dpop", "dcpop", "auto"])
@pytest.mark.parametrize("count", [25, pytest.param(200, marks=pytest.mark.slow)])
def test_slicing_stays_exact_with_tiny_budgets(algorithm, count):
    sliced = 0
    for case in connected_wide_cases(count):
        budget = max(tight_budget(case, algorithm, 0.6), 1)
        plan = summarise_plan(run(case, algorithm, plan_only=True, max_memory=budget).reports)
        if plan["fits"]:
            result = check_against_brute_force(case, algorithm, max_memory=budget).result
            sliced += "sliced_over" in result.details
    assert sliced >= 3 * count // 40


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1, 300])
def test_bounds_enclose_the_optimum_with_tiny_budgets(budget):
    statuses = []
    for seed in range(150):
        case = random_case(seed, variables=8)
        optimum = case.brute_force()
        result, again = (run(case, "adpop", n, max_memory=budget).result for n in (1, 2))
        statuses.append(result.status)
        assert (again.assignment, again.bounds) == (result.assignment, result.bounds)
        if optimum is None:
            assert result.status in ("infeasible", "unknown")
        else:
            assert result.bounds[0] <= optimum <= result.bounds[1]
            assert case.score(result.assignment) == result.objective
            assert (result.status == "optimal") == (result.bounds[0] == result.bounds[1])
    assert {"optimal", "infeasible"} <= set(statuses)
    assert budget > 1 or "bounded" in statuses


@named(EXACT)
@sweep(1, 10)
def test_rounding_changes_neither_the_optimum_nor_the_repeatability(algorithm, options, seeds):
    for seed in seeds:
        case = random_case(seed, forest=algorithm == "dtree", variables=12, reach=4)
        optimum = toulbar2_optimum(case)
        case.constraints = [(scope, costs * 0.1) for scope, costs in case.constraints]
        first, second = (run(case, algorithm, shuffle, **options).result for shuffle in (1, 2))
        assert first.objective == (None if optimum is None else pytest.approx(optimum / 10))
        assert first.assignment == second.assignment
