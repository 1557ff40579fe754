"""Sums: every algorithm that takes one gives what it would for the sum's whole table."""

import itertools
import json
import random
import zlib
from dataclasses import replace

import numpy as np
import pytest

from dcop_node import InputError, LimitError, Problem, simulate
from dcop_node.algorithms.mgm import mgm
from dcop_node.algorithms.mgm2 import mgm2
from dcop_node.model.chains import lay_chains
from dcop_node.rounds.pairs import Pairs
from dcop_node.rounds.search import in_rounds
from dcop_node.run.registry import find_algorithm
from dcop_node.toolkit.algorithm import Algorithm
from launcher import load, solve
from launcher.formats import caveats
from tests.algorithms.test_properties import check
from tests.helpers import (
    EXAMPLES,
    WIDE,
    dcop,
    dcop_json,
    is_known_objective,
    known_optima,
    saved,
    sweep,
)
from tests.problems import INF, Case, random_costs, run
from tests.rounds.test_rounds import check_honest


def with_sums(seed):
    """A problem with sums, and the same as plain data with their whole tables."""
    chance = random.Random(seed)
    sizes = {f"v{i}": chance.choice([1, 2, 2, 3]) for i in range(chance.randint(2, 7))}

    def draw(most_variables, low, high):
        scope = chance.sample(list(sizes), chance.randint(1, most_variables))
        return scope, random_costs(
            chance, [sizes[n] for n in scope], lambda: chance.randint(low, high), 0
        )

    case = Case(chance.choice(["min", "max"]), sizes, [draw(2, 0, 9) for _ in range(len(sizes))])
    problem = case.problem()
    for _ in range(chance.randint(1, 3)):
        unit = chance.choice([1, 1, 0.25])
        terms = {tuple(scope): table * unit for scope, table in (draw(2, -3, 4) for _ in range(4))}
        low, high = chance.choice([(-INF, INF), (0, INF), (-INF, 3), (-1, 4), (2, 2)])
        cost = chance.choice([None, abs, lambda t: t * t, lambda t: 7 * (t > 1), lambda t: t % 3])
        problem.add_sum(terms, at_least=low, at_most=high, cost=cost)
        table = np.zeros(list(sizes.values()), object)
        for values in itertools.product(*map(range, sizes.values())):
            given = dict(zip(sizes, values, strict=True))
            total = sum(term[tuple(map(given.get, scope))] for scope, term in terms.items())
            table[values] = (cost(total) if cost else 0) if low <= total <= high else INF
        case.constraints.append((list(sizes), table))
    return problem, case


@pytest.mark.parametrize("algorithm", ["auto", "dpop", "dcpop", "odpop", "adpop", "bnb", "syncbb"])
@sweep(3, 25)
def test_exact_algorithms_give_the_optimum_of_the_whole_table(algorithm, seeds):
    for seed in seeds:
        problem, case = with_sums(seed)
        result = run(problem, algorithm, seed).result
        check(case, result, case.brute_force())
        assert "partial" not in json.dumps(result.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["adopt", "cycopt"])
def test_the_slow_algorithms_too(algorithm):
    small = (each for each in map(with_sums, range(60)) if len(each[0].sums) == 1)
    for problem, case in itertools.islice(small, 6):
        result = run(problem, algorithm).result
        check(case, result, case.brute_force())
        assert "partial" not in json.dumps(result.to_dict())


@pytest.mark.parametrize("algorithm", ["anneal", "dsa", "mgm", "mgm2", "gdba", "maxsum"])
@sweep(3, 20)
def test_rounds_are_honest_and_the_same_however_grouped(algorithm, seeds):
    groupings = [lambda name: None, lambda name: name, lambda name: zlib.crc32(name.encode()) % 2]
    best = 0
    for seed in seeds:
        problem, case = with_sums(seed)
        first, other = (
            run(problem, algorithm, shuffle, groupings[shuffle], rounds=30).result
            for shuffle in (0, 1 + seed % 2)
        )
        check_honest(case, first)
        assert (first.assignment, first.bounds) == (other.assignment, other.bounds)
        best += first.objective == case.brute_force()
    assert best >= (0.9 if algorithm == "anneal" else 0.3) * len(seeds)


def exactly_one(count):
    problem = Problem()
    for i in range(count):
        problem.add_variable(f"x{i}", [0, 1])
        problem.add_constraint(f"x{i}", [0, 5 + abs(i - count // 3)])
    problem.add_sum(dict.fromkeys(problem.variables, 1), at_least=1, at_most=1, name="one")
    return problem


@pytest.mark.slow
def test_exactly_one_of_a_thousand_takes_two_totals_and_linear_messages():
    problem = exactly_one(1000)
    assert max(link.size for link in lay_chains(problem)[0].links) == 2
    result = solve(problem)
    assert (result.status, result.objective, len(result.assignment)) == ("optimal", 5, 1000)
    assert sum(result.metrics["messages"].values()) < 60 * 1000


def test_in_rounds_a_sum_takes_as_many_links_as_variables():
    sent = run(exactly_one(30), "mgm", process_of=lambda name: name, rounds=3).sent
    assert len({frozenset(each[:2]) for each in sent}) == 29


def test_mgm_lets_one_variable_of_a_sum_move_at_a_time():
    problem = exactly_one(12)
    problem.sums = []
    problem.add_sum(dict.fromkeys(problem.variables, 1), cost=lambda total: 100 * abs(total - 1))
    assert simulate(problem, "mgm", rounds=12).objective in range(5, 13)


def lay_out(problem):
    """All nodes as one cohort, with nothing outside it to wait for."""
    found = []

    async def grab(cohort):
        found.append(cohort)
        yield await cohort.share_values(cohort.first_values())

    simulate(problem, Algorithm("grab", in_rounds(grab), takes_sums=True))
    return found


def finished(coroutine):
    with pytest.raises(StopIteration) as end:
        coroutine.send(None)
    return end.value.value


async def steered(cohort, columns):
    """The scores, which rise with the distance beyond a limit."""
    scores, sums = cohort.own_scores(columns), cohort.sums
    if sums:
        rising = sums.steps.cost_at(np.arange(len(sums.totals)), await sums.add_up(columns))
        scores += rising.sum(0).astype(int)
    return scores


def test_a_pairs_best_move_is_the_best_by_plain_evaluation():
    checked = 0
    for seed in range(40):
        for cohort in lay_out(with_sums(seed)[0]):
            values = finished(cohort.share_values(cohort.random_values()))
            costs, edges = cohort.costs(values), np.arange(cohort.edges.shape[1])
            savings = cohort.at(costs, values)[cohort.node_of] - costs
            pairs, everyone = finished(Pairs.of(cohort)), np.ones(len(values), bool)
            best = finished(pairs.best(edges, values, savings, everyone))
            for ends, gain, *move in zip(cohort.edges.T, *best, strict=True):
                moves = list(itertools.product(*map(range, cohort.sizes[ends])))
                tried = values[:, None].repeat(len(moves), 1)
                tried[ends] = np.transpose(moves)
                scores = dict(zip(moves, finished(steered(cohort, tried)), strict=True))
                assert (
                    scores[tuple(move)]
                    == min(scores.values())
                    == scores[tuple(values[ends])] - gain
                )
                checked += 1
    assert checked > 200


@pytest.mark.parametrize("rounds", [mgm, mgm2])
def test_with_sums_too_a_total_never_gets_worse(rounds):
    async def watched(cohort):
        before = INF
        async for values in rounds(cohort):
            [score] = await steered(cohort, values[:, None])
            assert score <= before
            falls.append(before - score)
            before = score
            yield values

    falls = []
    declared = replace(find_algorithm(rounds.__name__), name="watched", run=in_rounds(watched))
    for seed in range(25):
        simulate(with_sums(seed)[0], declared, rounds=12)
    assert sum(0 < fall < INF for fall in falls) >= 5


def test_a_swap_within_a_sum_takes_a_pair_or_a_breakout():
    problem = exactly_one(2)
    problem.add_constraint("x0", [0, 3])
    problem.start = {"x0": 1, "x1": 0}
    found = {name: simulate(problem, name, rounds=40).objective for name in ("mgm", "mgm2")}
    assert found == {"mgm": 8, "mgm2": 6}
    problem.sums = []
    problem.add_sum({"x0": 1, "x1": 1}, cost=lambda total: 20 * (total != 1))
    assert simulate(problem, "mgm", rounds=40).objective == 8
    for params in {}, {"increase_mode": "C"}, {"modifier": "M", "violation": "NZ"}:
        assert simulate(problem, "gdba", rounds=80, params=params).objective == 6


@pytest.mark.parametrize("algorithm", ["dsa", "mgm", "mgm2", "gdba", "maxsum"])
@pytest.mark.parametrize("penalty", [INF, 10**6])
def test_a_search_that_starts_far_over_a_limit_finds_its_way_back(algorithm, penalty):
    problem = exactly_one(40)
    problem.sums = []
    problem.add_sum(dict.fromkeys(problem.variables, 3), cost=lambda t: 0 if t > 100 else penalty)
    assert simulate(problem, algorithm, rounds=120).objective < 10**6


def test_max_sum_finds_the_multiplier_of_a_budget():
    chance, problem = random.Random(1), Problem("max")
    for i in range(40):
        problem.add_variable(f"x{i}", [0, 1])
        problem.add_constraint(f"x{i}", [0, chance.randint(1, 30)])
    problem.add_sum({name: chance.randint(1, 12) for name in problem.variables}, at_most=70)
    assert simulate(problem, "maxsum").objective >= 0.97 * simulate(problem, "dpop").objective


@pytest.mark.parametrize(("count", "heaviest"), [(6, 40), (1, 10**9)])
def test_functions_of_a_few_variables_stay_tables_if_that_is_cheaper(tmp_path, count, heaviest):
    chance, rows = random.Random(0), np.indices([2] * 17).reshape(17, -1)
    costs, functions = np.arange(17) @ rows, {}
    for number in range(count):
        weights = np.array([chance.randrange(heaviest) for _ in rows])
        total, half = " + ".join(f"{w} * x{i}" for i, w in enumerate(weights)), weights.sum() // 2
        functions[f"f{number}"] = {"function": f"0 if {total} >= {half} else 999"}
        costs += 999 * (weights @ rows < half)
    variables = {f"x{i}": {"domain": [0, 1], "cost_function": f"{i} * x{i}"} for i in range(17)}
    content = {"objective": "min", "variables": variables, "constraints": functions}
    (path := tmp_path / "p.yaml").write_text(json.dumps(content))
    result = simulate(problem := load(path), "dpop")
    assert (len(problem.sums), result.objective) == (count, costs.min())
    assert result.metrics["messages"]["util"] == 16


def test_sums_reach_other_workers():
    problem, _ = with_sums(4)
    here = simulate(problem, "anneal", rounds=20)
    assert solve(problem, algorithm="anneal", rounds=20, workers=2).assignment == here.assignment


def test_a_conflict_names_the_sum_and_a_real_variable():
    problem = exactly_one(4)
    problem.add_sum(dict.fromkeys(problem.variables, 1), at_least=2, name="two")
    conflict = simulate(problem).details["conflict"]
    assert conflict["variable"] in problem.variables
    assert set(conflict["relations"]) == {"one", "two"}


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ({"x0": [0, INF]}, {}, "finite"),
        ({"x0": 2**60}, {}, "2\\^50"),
        ({"x0": 1e9 + 0.5, "x1": 1e-9}, {}, "would be lost"),
        ({"y": 1}, {}, "variable"),
        ([1], {}, "dictionary"),
    ],
)
def test_what_cannot_be_a_sum_is_refused(terms, options, message):
    with pytest.raises(InputError, match=message):
        exactly_one(2).add_sum(terms, **options)


def test_a_sum_with_too_many_totals_is_annealed_and_not_called_proved():
    chance, problem = random.Random(0), exactly_one(40)
    problem.sums = []
    weights = {name: chance.randrange(10**9) for name in problem.variables}
    problem.add_sum(weights, at_least=sum(weights.values()) // 2)
    assert solve(problem, rounds=50).status == "bounded"
    with pytest.raises(LimitError, match="partial totals"):
        simulate(problem, "dpop")
    with pytest.raises(InputError, match="the sum one"):
        simulate(exactly_one(3), "dtree")


@pytest.mark.parametrize("name", ["yaml", "json", "xcsp"])
def test_converting_keeps_the_optimum(tmp_path, name):
    for seed in range(15):
        problem, case = with_sums(seed)
        copy = load(saved(problem, tmp_path / "p", name))
        assert simulate(copy).objective == case.brute_force()
        assert len(copy.sums) == (0 if name == "xcsp" else len(problem.sums))
        assert name != "xcsp" or "has no sums" in caveats(problem, name)[0]


@pytest.mark.slow
def test_the_example_and_its_report(tmp_path):
    answer = dcop_json(
        "solve", EXAMPLES / "power_line.yaml", "--report", page := tmp_path / "r.html"
    )
    watts = np.array([7, 11, 7, 4, 11, 7, 4, 7, 11, 4, 7, 11])
    night, early = (
        [4, 9, 2, 12, 6, 3, 8, 5, 14, 1, 7, 10],
        [9, 11, 8, 20, 7, 12, 9, 15, 16, 2, 13, 11],
    )
    plans = np.indices([3] * 12, np.int8).reshape(12, -1).T
    loads = np.array([(plans == when) @ watts for when in range(3)]).T
    costs = (plans == 1) @ night + (plans == 2) @ early + (loads**2 // 40).sum(axis=1)
    best = costs[(loads <= [22, 40, 40]).all(axis=1)].min()
    assert (answer["status"], answer["objective"]) == ("optimal", best)
    assert "partial_" not in page.read_text()


@pytest.mark.slow
@pytest.mark.parametrize("row", known_optima(lambda row: row["file"].endswith(".yaml"), WIDE))
def test_the_shared_files(row):
    done = dcop("solve", WIDE / row["file"], "--json")
    answer = json.loads(done.stdout)
    if done.returncode == 0:
        assert is_known_objective(answer["objective"], row)
    else:
        assert (done.returncode, row["file"]) == (3, "robot_tasks_a.yaml")
        assert answer["bounds"][0] <= int(row["objective"]) <= answer["objective"]
