"""The claims of the ODPOP paper, and open domains."""

import itertools
import random
from collections import defaultdict
from functools import partial

import networkx
import numpy as np
import pytest

from dcop_node import InputError, Problem
from dcop_node.algorithms.odpop.frontier import Found, Frontier
from dcop_node.algorithms.odpop.sources import Source, TableSource
from dcop_node.model import costs
from dcop_node.protocol.messages import Good
from dcop_node.tables.table import Table
from dcop_node.trees.election import lottery
from launcher import solve
from launcher.generators import meetings
from tests.problems import INF, graph_case, run


def test_the_worked_example_gives_b_14_from_the_goods_of_table_2():
    table_1 = np.array([[1, 2, 6, 2, 1, 2], [5, 1, 2, 1, 2, 1], [2, 1, 1, 1, 2, 1]])
    x9, x10 = Source(["x4"]), Source(["x4"])
    table_2 = {x9: [("a", 6), ("d", 5), ("f", 1)], x10: [("b", 5), ("c", 4), ("a", 3)]}
    relation = TableSource(Table.from_costs(["x1", "x4"], table_1.shape, -table_1))
    frontier = Frontier([x9, x10, relation], ["x1"])

    def draw(source):
        value, utility = table_2[source].pop(0)  # fails if more is needed than the paper shows
        frontier.add(source, ("abcdef".index(value),), -utility)

    draw(x9)
    draw(x10)
    while not isinstance(result := frontier.step(), Found):
        if result:
            draw(result)
    assert ("abc"[result.separator[0]], -result.cost) == ("b", 14)


@pytest.mark.parametrize("seed", range(6))
def test_goods_come_best_first_one_at_a_time_and_never_twice(seed):
    done = run(
        graph_case(networkx.gnm_random_graph(9, 14, seed=seed).edges, seed=seed), "odpop", seed
    )
    streams = defaultdict(list)
    for sender, _, good in done.of(Good):
        assert len(good.offers) <= 1
        streams[sender] += good.offers
    assert max(map(len, streams.values())) > 5
    for offers in streams.values():
        assert [offer.cost for offer in offers] == sorted(offer.cost for offer in offers)
        assert len({offer.indices for offer in offers}) == len(offers)


def test_rounding_never_puts_real_costs_out_of_order():
    for seed in range(15):
        case = graph_case(networkx.gnm_random_graph(8, 12, seed=seed).edges, seed=seed)
        case.constraints = [(scope, table * 0.1) for scope, table in case.constraints]
        assert run(case, "odpop").result.objective == pytest.approx(
            run(case, "dpop").result.objective
        )


def test_meetings_need_fewer_utilities_than_dpop_and_batches_fewer_messages():
    problem = meetings(random.Random(1), agents=20, meetings=9)
    single, dpop = (run(problem, name).result.metrics for name in ("odpop", "dpop"))
    batched = run(problem, "odpop", goods_per_message=8).result.metrics
    assert single["utilities_sent"] < dpop["utilities_sent"]
    assert batched["messages"]["good"] < single["messages"]["good"] / 2


def test_a_huge_separator_is_not_enumerated():
    names = [f"v{i}" for i in range(14)]
    problem = Problem()
    for name in names:
        problem.add_variable(name, range(10))
    for pair in itertools.combinations(names, 2):
        problem.add_constraint(pair, lambda a, b: a + b)
    result = run(problem, "odpop").result
    assert result.objective == 0
    assert result.metrics["max_message_dims"] == 13
    assert result.metrics["utilities_sent"] < 100


def open_problem(seed, drawn):
    """A chain of open variables hanging from a listed one, and its optimum over 40 days."""
    chance = random.Random(seed)
    sign = chance.choice([1, -1])
    steps = [chance.randint(1, 3) for _ in range(3)]
    gaps = [chance.randint(0, 4) for _ in range(2)]
    fees = [chance.randint(0, 9) for _ in range(3)]

    def counted(pairs):
        for value, cost in pairs:
            drawn.append(value)
            yield value, sign * cost

    problem = Problem("min" if sign == 1 else "max")
    problem.add_variable("mode", ["a", "b", "c"])
    problem.add_constraint("mode", [sign * fee for fee in fees])
    for i, step in enumerate(steps):
        problem.add_open_variable(
            f"d{i}", lambda s=step: counted((d, d) for d in itertools.count(0, s))
        )
    for i, gap in enumerate(gaps):
        problem.add_open_constraint(
            [f"d{i}", f"d{i + 1}"],
            lambda g=gap: counted(
                ((d, d + g + extra), d // 2) for d in itertools.count() for extra in range(3)
            ),
        )
    problem.add_open_constraint(
        ["d0", "mode"], lambda: counted(((d, "abc"[d % 3]), d // 5) for d in itertools.count())
    )
    optimum = min(
        sum(days) + days[0] // 2 + days[1] // 2 + days[0] // 5 + fees[days[0] % 3]
        for days in itertools.product(*(range(0, 40, step) for step in steps))
        if all(0 <= days[i + 1] - days[i] - gaps[i] < 3 for i in range(2))
    )
    return problem, sign * optimum


@pytest.mark.parametrize("tree", ["", "min-fill", "dfs-lcn"])
@pytest.mark.parametrize("seed", range(15))
def test_endless_iterators_are_drawn_from_finitely_often(seed, tree):
    drawn = []
    problem, optimum = open_problem(seed, drawn)
    result = run(problem, "odpop", seed, tree=tree).result
    assert (result.status, result.objective) == ("optimal", optimum)
    assert len(drawn) < 5000


@pytest.mark.parametrize("names", list(itertools.permutations("abc")), ids="".join)
def test_a_middle_node_reports_its_bound_whatever_the_names(names):
    date, hall, speaker = names
    problem = Problem()
    problem.add_open_variable(date, lambda: ((day, 10 * day) for day in itertools.count(1)))
    problem.add_variable(hall, ["big", "small"])
    problem.add_variable(speaker, ["x", "y"])
    problem.add_open_constraint([date, hall], lambda: [((5, "big"), 0)])
    problem.add_open_constraint(
        [date, speaker], lambda: (((day, "x"), day) for day in itertools.count(1))
    )
    problem.add_constraint([hall, speaker], np.zeros((2, 2)))
    assert run(problem, "odpop").result.objective == 55


@pytest.mark.parametrize(
    "seed", [*range(15), *(pytest.param(s, marks=pytest.mark.slow) for s in range(15, 60))]
)
def test_open_problems_on_random_graphs(seed):
    """A planted assignment is feasible, and a day costs at least itself, which bounds the rest."""
    chance = random.Random(seed)
    names = chance.sample("abcdefgh", chance.randint(3, 5))
    endless = set(names[: chance.randint(1, 2)])
    planted = {name: chance.randrange(6 if name in endless else 2) for name in names}
    problem, rules = Problem(), []
    for name in names:
        if name in endless:
            problem.add_open_variable(name, lambda: ((day, 3 * day) for day in itertools.count()))
        else:
            problem.add_variable(name, range(2))

    def tuples(scope, last):
        own = tuple(planted[name] for name in scope)
        for level in itertools.count() if last is None else range(last + 1):
            for values in itertools.product(
                *(range(level + 1 if n in endless else 2) for n in scope)
            ):
                top = max(
                    (v for n, v in zip(scope, values, strict=True) if n in endless), default=0
                )
                if top == level and (values == own or lottery(seed, scope, values) % 3 == 0):
                    yield values, level

    for scope in itertools.combinations(names, 2):
        if chance.random() < 0.7:
            last = None if endless.intersection(scope) and chance.random() < 0.6 else 5
            problem.add_open_constraint(scope, partial(tuples, scope, last))
            rules.append((scope, dict(tuples(scope, last or 30))))
    scores = []
    for values in itertools.product(*(range(30 if name in endless else 2) for name in names)):
        value = dict(zip(names, values, strict=True))
        costs = (rule.get(tuple(value[name] for name in scope), INF) for scope, rule in rules)
        scores.append(sum(costs) + sum(3 * value[name] for name in endless))
    for tree in "", "min-fill", "dfs-lcn":
        assert run(problem, "odpop", seed, tree=tree).result.objective == min(scores) < 90


def test_iterators_stay_in_this_process_while_other_nodes_run_elsewhere():
    drawn = []
    problem, optimum = open_problem(0, drawn)
    problem.add_variable("far", [0, 1])
    problem.add_constraint(["far", "mode"], np.zeros((2, 3)))
    result = solve(problem, workers=2)
    assert (result.algorithm, result.objective) == ("odpop", optimum)
    assert drawn


def one_open_variable(values):
    problem = Problem()
    problem.add_open_variable("day", values)
    problem.add_open_constraint("day", lambda: [((9,), 0)])
    return problem


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (lambda: [(1, 5), (2, 3)], "better than the one before"),
        (lambda: [(1, 5), (1, 6)], "came twice"),
        (lambda: [(object(), 5)], "not a number or a string"),
        (lambda: [1 / 0], "ZeroDivisionError"),
        (lambda: ((day, 0) for day in itertools.count(10)), "must worsen"),
    ],
)
def test_a_faulty_iterator_is_named(values, cause, monkeypatch):
    monkeypatch.setattr(costs, "MAX_TIES", 50)
    with pytest.raises(InputError, match=f"iterator of 'day'.*{cause}"):
        run(one_open_variable(values), "odpop")


@pytest.mark.parametrize("algorithm", ["dpop", "dcpop", "dtree", "cycopt", "adpop"])
def test_other_algorithms_refuse_an_open_domain(algorithm):
    with pytest.raises(InputError, match="'day' is open; use odpop"):
        run(one_open_variable(lambda: [(9, 0)]), algorithm)
