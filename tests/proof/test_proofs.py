"""Branch and bound, and how `auto` uses it, in the simulator."""

import random
import sys
import zlib

import pytest

from benchmarks.parties import dealt
from dcop_node import LimitError, rates, simulate
from dcop_node.policy import known, rules, searching, steps
from dcop_node.proof import batches, prover, recent
from dcop_node.rounds.shifting import Shifting
from launcher.generators import FAMILIES
from tests.algorithms.test_properties import check, check_against_brute_force
from tests.helpers import WIDE, dcop_json, is_known_objective, known_optima, saved, sweep
from tests.problems import (
    INF,
    Case,
    clique,
    graph_case,
    random_case,
    random_costs,
    run,
    toulbar2_optimum,
)


@pytest.fixture
def all_by_search(monkeypatch):
    """Next to no annealing or shifting, the smallest tables and batches: search must do it all."""

    async def nothing(shifting):
        shifting.has_ended = True
        return
        yield

    monkeypatch.setattr(searching, "FIRST_ANNEALING_SECONDS", 1e-9)
    monkeypatch.setattr(searching, "_ANNEALING_AS_A_SHARE_OF_A_PROOF", 0)
    monkeypatch.setattr(Shifting, "rounds", nothing)
    monkeypatch.setattr(prover, "_FIRST_JOIN_CELLS", 1)
    monkeypatch.setattr(batches, "_FEWEST_CONTEXTS", 2)


@pytest.mark.parametrize("memory", [1, 3000, 2**30])
@pytest.mark.parametrize("tree", ["min-fill", "dfs-mcn"])
@sweep(3, 60)
def test_exact_when_every_join_splits(all_by_search, memory, tree, seeds):
    runs = [
        check_against_brute_force(
            random_case(seed, variables=8), "bnb", max_memory=memory, tree=tree
        )
        for seed in seeds
    ]
    assert sum("batch" in each.result.metrics["messages"] for each in runs) >= len(seeds) // 10


def test_the_assignment_is_read_off_without_searching_again(all_by_search, monkeypatch):
    def batches_sent():
        runs = (check_against_brute_force(random_case(n, variables=8), "bnb") for n in range(8))
        return sum(each.result.metrics["messages"].get("batch", 0) for each in runs)

    remembering = batches_sent()
    monkeypatch.setattr(recent, "_MOST_ROWS", 0)
    assert remembering < batches_sent()


def mid_size(seed):
    chance = random.Random(seed)
    sizes = {f"v{i}": chance.randint(2, 4) for i in range(chance.randint(12, 18))}
    hard, top = chance.choice([0, 0.03, 0.15]), chance.choice([2, 100])
    arities = (chance.choice([1, 2, 2, 2, 2, 3, 4]) for _ in range(3 * len(sizes)))
    scopes = [chance.sample(list(sizes), arity) for arity in arities]
    tables = (
        random_costs(chance, [sizes[n] for n in scope], lambda: chance.randint(0, top), hard)
        for scope in scopes
    )
    return Case(chance.choice(["min", "max"]), sizes, list(zip(scopes, tables, strict=True)))


def check_beside_toulbar2(seed, **options):
    case = mid_size(seed)
    optimum = toulbar2_optimum(case)
    if seed % 3 == 0:  # Eighths are reals whose sums are exact.
        case.constraints = [(scope, costs / 8) for scope, costs in case.constraints]
        optimum = optimum and optimum / 8
    done = run(
        case, "bnb", seed, lambda name: seed % 8 == 1 and zlib.crc32(name.encode()) % 3, **options
    )
    check(case, done.result, optimum)
    return case, done


@sweep(3, 250)
def test_agrees_with_toulbar2_and_no_bound_on_the_way_passes_the_optimum(all_by_search, seeds):
    for seed in seeds:
        _, done = check_beside_toulbar2(seed, max_memory=[400_000, 2**30][seed // 2 % 2])
        last = {frozenset(f.values): f.milestones[-1] for f in done.findings}
        for finding in done.findings:
            end = last[frozenset(finding.values)]
            for state in finding.milestones:
                assert state.bound is None or end.violations or state.bound <= end.cost


@pytest.mark.slow
def test_agrees_with_toulbar2_with_shifting_and_removal():
    for seed in range(250, 290):
        check_beside_toulbar2(seed)


def test_it_proves_infeasibility_that_no_single_constraint_shows():
    pigeons = graph_case(clique(8), size=7)
    for _, costs in pigeons.constraints:
        costs[range(7), range(7)] = INF
    assert run(pigeons, "bnb", max_memory=2**16).result.status == "infeasible"


@pytest.mark.slow
def test_batches_under_way_do_not_multiply_the_time_that_a_step_may_take(monkeypatch):
    deepen, taken = prover.Prover.deepen, []

    async def briefly(self, _):
        taken.append(await deepen(self, 0.1))
        return taken[-1]

    monkeypatch.setattr(prover.Prover, "deepen", briefly)
    problem = dealt(graph_case(clique(40), size=3).problem(), 4)
    simulate(problem, "bnb", delay=0.01, time_limit=8, max_memory=10**6)
    assert 0 < max(taken) < 8


def test_a_gap_stops_it_before_the_proof():
    case = graph_case(clique(13), size=6)
    low, high = run(case, "bnb", gap=15).result.bounds
    assert low <= run(case, "bnb").result.objective <= high
    assert 0 < high - low <= 0.15 * high


def test_auto_searches_where_the_tables_are_costly():
    case = graph_case(clique(14), size=5)
    result = run(case, "auto").result
    assert (result.algorithm, result.objective) == ("bnb", toulbar2_optimum(case))
    assert result.metrics["cells"] < 5**14 / 100


def test_auto_falls_back_on_the_tables_when_search_does_not_pay(monkeypatch):
    monkeypatch.setattr(known, "CHEAP_SECONDS", 0)
    case = graph_case(clique(11), size=4)
    result = run(case, "auto").result
    assert (result.algorithm, result.objective) == ("dpop", toulbar2_optimum(case))
    assert result.metrics["rounds"] > 0


@sweep(3, 15)
def test_auto_is_exact_by_any_road(monkeypatch, seeds):
    monkeypatch.setattr(known, "CHEAP_SECONDS", 0)
    for rate, most_cells in (1e9, 1e100), (1, 1e100), (1e9, 4):
        monkeypatch.setattr(rates, "_CELL", 1 / (rate))
        monkeypatch.setattr(steps, "HOPELESS_CELLS", most_cells)
        for seed in seeds:
            check_against_brute_force(random_case(seed), "auto")


@pytest.mark.slow
def test_a_problem_too_wide_even_to_plan_is_refused_with_the_way_out(monkeypatch):
    monkeypatch.setattr(rules, "_SECONDS_BEFORE_REFUSING", 0.1)
    with pytest.raises(LimitError, match="--time-limit"):
        run(graph_case(clique(110), size=10), "auto")


@pytest.mark.slow
def test_the_plan_says_that_search_comes_first_and_gives_a_bound(tmp_path):
    case = graph_case([*clique(14), ("a", "b")], size=5)
    plan = dcop_json("plan", saved(case, tmp_path / "p.yaml"))
    assert "branch and bound" in plan["reason"]
    assert 0.5 * (optimum := toulbar2_optimum(case)) < plan["bound"] <= optimum


@pytest.mark.slow
def test_across_workers(tmp_path):
    case = graph_case(clique(13), size=5)
    path = saved(case, tmp_path / "p.yaml")
    answer = dcop_json("solve", path, "--algo", "bnb", "--workers", 2, "--max-memory", "1M")
    assert (answer["status"], answer["objective"]) == ("optimal", toulbar2_optimum(case))
    assert answer["metrics"]["messages"]["batch"] > 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_it_stays_within_its_memory(tmp_path):
    from benchmarks.measure import measure
    from tests.helpers import DCOP

    path = saved(FAMILIES["uniform"](random.Random(0), 40, 0.25), tmp_path / "p.wcsp", "wcsp")
    idle, busy = (
        measure([DCOP, "solve", path, "--algo", "bnb", "--max-memory", "64M", *until], 100)
        for until in (["--gap", "90"], ["--time-limit", "12"])
    )
    assert (idle.status, busy.status) == (0, 0)
    assert 2**23 < busy.peak_bytes - idle.peak_bytes < 2**26


def is_in_reach(row):
    return row["status"] == "optimal" and row["file"] not in (
        "scen06.wcsp.xz",
        "CELAR6-SUB1.wcsp.xz",
    )


@pytest.mark.slow
@pytest.mark.parametrize("row", known_optima(lambda r: is_in_reach(r) and "xz" in r["file"], WIDE))
def test_wide_files_are_proved(row):
    answer = dcop_json("solve", WIDE / row["file"], "--max-memory", "4G")
    assert answer["status"] == "optimal"
    assert is_known_objective(answer["objective"], row)
