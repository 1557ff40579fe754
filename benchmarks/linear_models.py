"""Seeded linear models with several owners."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from random import Random
from typing import Any

import numpy as np
import pulp

from dcop_node import LinearModel, load
from dcop_node.model.linear import by_column

HOURS = range(24)


def homes(seed: int, count: int, parties: int, *, whole: bool = True) -> LinearModel:
    """Each has a battery under one feeder, and some have sun. With `whole`, a car and a washer."""
    random, problem = Random(seed), pulp.LpProblem("homes")
    tariff = [20 + 11 * math.sin((hour - 10) / 3.8) + random.uniform(0, 3) for hour in HOURS]
    made = [_home(problem, f"h{number}", random, tariff, whole) for number in range(count)]
    problem += pulp.lpSum(cost for cost, _ in made)
    for hour in HOURS:
        total = pulp.lpSum(draw[hour] for _, draw in made)
        problem += total <= count * (1.8 if whole else 0.75), f"feeder_{hour}"
    return _dealt(load(problem, shared=["feeder_*"]), lambda number: number % parties)


def _home(
    problem: Any, name: str, random: Random, tariff: list[float], whole: bool
) -> tuple[Any, list[Any]]:
    """Its cost, and its draw in each hour."""

    def series(what: str, most: float, kind: str = "Continuous") -> list[Any]:
        return [problem.add_variable(f"{name}_{what}_{hour}", 0, most, kind) for hour in HOURS]

    size, power, panels = random.uniform(5, 13), random.uniform(2, 5), random.choice([0, 0, 2, 4])
    buy, sell, level = series("buy", 11), series("sell", 11), series("level", size)
    charge, release = series("charge", power), series("release", power)
    use = [
        random.uniform(0.2, 0.7) + 1.4 * (17 <= h <= 21) - panels * max(math.sin((h - 6) / 3.8), 0)
        for h in HOURS
    ]
    cost = pulp.lpDot(tariff, buy) - 5 * pulp.lpSum(sell) + random.random() * pulp.lpSum(release)
    if whole:
        car, start = series("car", 1, "Integer"), series("washer", 1, "Integer")
        kilowatts, liked = random.choice([2.3, 3.7, 7.4]), random.randint(8, 20)
        hours = round(random.uniform(10, 24) / kilowatts)
        problem += pulp.lpSum(car[:7] + car[18:]) == hours, f"{name}_car"
        problem += pulp.lpSum(start[7:22]) == 1, f"{name}_washer"
        use = [use[h] + kilowatts * car[h] + 2 * start[h] + 0.8 * start[h - 1] for h in HOURS]
        cost += pulp.lpDot([abs(h - liked) * random.uniform(0.5, 3) for h in HOURS], start)
    for h in HOURS:
        before = level[h - 1] if h else 0.3 * size
        problem += level[h] == before + 0.95 * charge[h] - 1.05 * release[h], f"{name}_store{h}"
        problem += buy[h] - sell[h] == use[h] + charge[h] - release[h], f"{name}_balance{h}"
    level[-1].lowBound = 0.3 * size
    return cost, [bought - sold for bought, sold in zip(buy, sell, strict=True)]


def repeated(model: LinearModel, times: int, parties: int, seed: int = 0) -> LinearModel:
    """Copies of each part, with costs of their own, under limits that many times as wide."""
    columns, rows, coefficients = model.entries
    shared, private = np.flatnonzero(model.is_shared), np.flatnonzero(~model.is_shared)
    number, copies = np.argsort(np.append(shared, private)), np.arange(times)[:, None]
    entries = by_column(
        (columns + len(model.columns) * copies).ravel(),
        (number[rows] + len(private) * copies * ~model.is_shared[rows]).ravel(),
        np.tile(coefficients, times),
    )
    owner = np.zeros(len(model.rows), np.intp)
    owner[rows] = np.unique(model.components(), return_inverse=True)[1][columns]
    blocks = (owner[private] + (owner.max() + 1) * copies) % parties
    noise = np.random.default_rng(seed).uniform(0.95, 1.05, times * len(model.columns))
    return LinearModel(
        model.sense,
        [f"{name}_{copy}" for copy in range(times) for name in model.columns],
        np.tile(model.costs, times) * noise,
        np.tile(model.bounds, times),
        np.tile(model.is_integer, times),
        [
            *model.shared,
            *(f"{model.rows[int(row)]}_{copy}" for copy in range(times) for row in private),
        ],
        np.hstack([times * model.limits[:, shared], np.tile(model.limits[:, private], times)]),
        entries,
        np.arange(len(shared) + times * len(private)) < len(shared),
        blocks=np.append(np.full(len(shared), -1), blocks),
    )


def carriers(seed: int, count: int = 5, jobs: int = 100, kind: str = "C") -> LinearModel:
    """Generalized assignment of type C or D, after Chu and Beasley, or of Laguna's type E."""
    random, problem, firms = Random(seed), pulp.LpProblem("carriers"), range(count)
    takes = [
        [problem.add_variable(f"c{f}_{j}", 0, 1, "Integer") for j in range(jobs)] for f in firms
    ]
    drawn = [[_hours_and_cost(random, kind) for _ in row] for row in takes]
    problem += pulp.lpSum(pulp.lpDot([cost for _, cost in drawn[f]], takes[f]) for f in firms)
    for firm, row in enumerate(takes):
        hours = [each for each, _ in drawn[firm]]
        problem += pulp.lpDot(hours, row) <= int(0.8 * sum(hours) / count), f"h{firm}_hours"
    for job in range(jobs):
        problem += pulp.lpSum(row[job] for row in takes) == 1, f"job_{job}"
    return _dealt(load(problem, shared=["job_*"]), lambda number: number)


def _hours_and_cost(random: Random, kind: str) -> tuple[int, int]:
    """In types D and E, the quicker carrier is the dearer."""
    if kind == "C":
        return random.randint(5, 25), random.randint(10, 50)
    if kind == "D":
        hours = random.randint(1, 100)
        return hours, 111 - hours + random.randint(-10, 10)
    hours = int(1 - 10 * math.log(1 - random.random()))
    return hours, int(1000 / hours - 10 * random.random())


def lots(seed: int, firms: int = 4, products: int = 12, periods: int = 12) -> LinearModel:
    """Lot sizing with set-up times on one plant, after Trigeiro, Thomas and McClain."""
    random, problem = Random(seed), pulp.LpProblem("lots")
    costs, needs = [], np.zeros(periods)
    loads = [pulp.LpAffineExpression() for _ in range(periods)]
    for number in range(products):
        demand = [
            random.randint(0, 180) * (t > 3 or random.random() > 0.25) for t in range(periods)
        ]
        holding, setting_up = random.randint(1, 5), random.randint(200, 1000)
        set_up_time, before = random.randint(10, 50), 0
        for t in range(periods):
            name = f"p{number}_{t}"
            made, set_up = _batch(problem, name, sum(demand[t:]))
            stock = problem.add_variable(f"{name}_stock", 0)
            problem += before + made - stock == demand[t], f"{name}_flow"
            costs.append(holding * stock + setting_up * set_up)
            loads[t] += made + set_up_time * set_up
            before = stock
        needs += [amount + set_up_time * bool(amount) for amount in demand]
    problem += pulp.lpSum(costs)
    # Room to make each period's demand by then, even with a set-up for each.
    capacity = math.ceil((needs.cumsum() / np.arange(1, periods + 1)).max())
    for t, load_then in enumerate(loads):
        problem += load_then <= capacity, f"plant_{t}"
    return _dealt(load(problem, shared=["plant_*"]), lambda number: number % firms)


def supply(seed: int, suppliers: int = 2, goods: int = 3, periods: int = 8) -> LinearModel:
    """A buyer orders from suppliers, who make in batches, or else buys dearly on the spot."""
    random, problem, costs = Random(seed), pulp.LpProblem("supply"), []
    slots = list(product(range(goods), range(periods)))
    bought = {slot: pulp.LpAffineExpression() for slot in slots}
    for firm in range(1, suppliers + 1):
        works = [pulp.LpAffineExpression() for _ in range(periods)]
        for good, t in slots:
            name = f"s{firm}_{good}_{t}"
            made, set_up = _batch(problem, name, 200)
            held, shipped, ordered = (
                problem.add_variable(f"{name}_{what}", 0, 300) for what in ("held", "out", "order")
            )
            if t == 0:
                unit, setting_up, before = random.randint(8, 15), random.randint(150, 450), 0
            problem += before + made - shipped - held == 0, f"{name}_flow"
            problem += shipped == ordered, f"deliver_{name}"
            costs.append(unit * made + setting_up * set_up + firm * (held + ordered))
            works[t] += made
            bought[good, t] += ordered
            before = held
        for t, made_then in enumerate(works):
            problem += made_then <= 200, f"s{firm}_works_{t}"
    for good, t in slots:
        name = f"b0_{good}_{t}"
        spot, stock = (problem.add_variable(f"{name}_{what}", 0, 300) for what in ("spot", "stock"))
        if t == 0:
            holding, before = random.randint(3, 5), 0
        problem += before + bought[good, t] + spot - stock == random.randint(20, 120), name
        costs.append(40 * spot + holding * stock)
        before = stock
    problem += pulp.lpSum(costs)
    return _dealt(load(problem, shared=["deliver_*"]), lambda number: number)


def plants(seed: int, count: int = 5, goods: int = 20) -> LinearModel:
    """Each has a large cost of opening, limited hours, and a tool to buy for each good."""
    random, problem = Random(seed), pulp.LpProblem("plants")
    demands, costs, making = [random.randint(5, 35) for _ in range(goods)], [], []
    for plant in range(count):
        is_open = problem.add_variable(f"p{plant}_open", 0, 1, "Integer")
        made, tools = zip(
            *(_batch(problem, f"p{plant}_{n}", most) for n, most in enumerate(demands)), strict=True
        )
        hours = random.uniform(1.2, 2.2) * sum(demands) / count
        problem += (
            pulp.lpDot([random.uniform(0.7, 1.3) for _ in made], made) <= hours * is_open,
            f"p{plant}_hours",
        )
        costs.append(random.randint(800, 1600) * is_open + 60 * pulp.lpSum(tools))
        costs.append(pulp.lpDot([random.uniform(8, 16) for _ in made], made))
        making.append(made)
    problem += pulp.lpSum(costs)
    for good, made in enumerate(zip(*making, strict=True)):
        problem += pulp.lpSum(made) >= demands[good], f"demand_{good}"
    return _dealt(load(problem, shared=["demand_*"]), lambda number: number)


def workshops(seed: int, count: int = 5, goods: int = 60) -> LinearModel:
    """As plants, but opening is far dearer, one tool makes two goods, and a few goods sell most."""
    random, problem = Random(seed), pulp.LpProblem("workshops")
    demands = [0.2 * 40 ** random.random() for _ in range(goods)]
    usual, costs, making = [random.uniform(3, 9) for _ in demands], [], []
    room = 1.4 * float(np.dot(usual, demands)) / count
    for shop in range(count):
        is_open = problem.add_variable(f"p{shop}_open", 0, 1, "Integer")
        made = [problem.add_variable(f"p{shop}_{n}_made", 0) for n in range(goods)]
        hours = [random.uniform(0.85, 1.15) * h * x for h, x in zip(usual, made, strict=True)]
        problem += pulp.lpSum(hours) <= room * is_open, f"p{shop}_hours"
        costs.append(random.randint(5000, 8000) * is_open)
        costs += [random.uniform(25, 40) * each for each in hours]
        for n in range(0, goods, 2):
            tool = problem.add_variable(f"p{shop}_{n}_tool", 0, 1, "Integer")
            problem += pulp.lpSum(hours[n : n + 2]) <= room * tool, f"p{shop}_{n}_needs_tool"
            costs.append(random.randint(50, 110) * tool)
        making.append(made)
    problem += pulp.lpSum(costs)
    for good, each in enumerate(zip(*making, strict=True)):
        problem += pulp.lpSum(each) >= demands[good], f"demand_{good}"
    return _dealt(load(problem, shared=["demand_*"]), lambda number: number)


def scenarios(seed: int, count: int = 8, machines: int = 3, tasks: int = 5) -> LinearModel:
    """The parties share the capacities to buy. Each assigns its tasks, or pays to be
    rid of them.
    """
    random, problem = Random(seed), pulp.LpProblem("scenarios")
    capacities = [problem.add_variable(f"capacity{n}", 0, 100) for n in range(machines)]
    costs = [count * random.uniform(0.6, 1.4) * each for each in capacities]
    for party in range(count):
        takes = [
            [problem.add_variable(f"s{party}_{m}_{t}", 0, 1, "Integer") for t in range(tasks)]
            for m in range(machines + 1)
        ]
        for task, ways in enumerate(zip(*takes, strict=True)):
            problem += pulp.lpSum(ways) == 1, f"{party}_task{task}"
            costs.append(pulp.lpDot([*(random.uniform(5, 15) for _ in capacities), 70], ways))
        sizes = [random.uniform(5, 25) for _ in range(tasks)]
        for machine, capacity in enumerate(capacities):
            problem += pulp.lpDot(sizes, takes[machine]) <= capacity, f"{party}_room{machine}"
    problem += pulp.lpSum(costs)
    model: LinearModel = load(problem)
    return replace(model, blocks=np.array([int(row.split("_")[0]) for row in model.rows]))


def _batch(problem: Any, name: str, most: float) -> tuple[Any, Any]:
    """An amount that needs a set-up, and that set-up."""
    made = problem.add_variable(f"{name}_made", 0)
    set_up = problem.add_variable(f"{name}_set_up", 0, 1, "Integer")
    problem += made <= most * set_up, f"{name}_needs_set_up"
    return made, set_up


def units(seed: int, stations: int = 72, companies: int = 4) -> LinearModel:
    """Unit commitment: stations with least outputs and least times on and off meet a demand."""
    random, problem = Random(seed), pulp.LpProblem("units")
    made = [_station(problem, f"u{number}", random) for number in range(stations)]
    problem += pulp.lpSum(cost for _, cost, _ in made)
    peak = 0.75 * sum(size for size, _, _ in made)
    for hour in HOURS:
        demand = peak * (0.72 + 0.25 * math.sin((hour - 9) / 3.8) + random.uniform(0, 0.03))
        problem += pulp.lpSum(its[hour] for _, _, its in made) == round(demand), f"demand_{hour}"
    return _dealt(load(problem, shared=["demand_*"]), lambda number: number % companies)


def _station(problem: Any, name: str, random: Random) -> tuple[float, Any, list[Any]]:
    """Its size, its cost, and its output in each hour. A larger one is cheaper and slower."""
    size, usual, stay = random.choice([(20, 90, 1), (55, 35, 3), (155, 22, 8), (355, 25, 6)])
    rate, least = usual * random.uniform(0.85, 1.15), size * random.uniform(0.3, 0.5)
    start_cost, cost, outputs = size * stay * random.uniform(8, 30), 0, []
    on, starts, stops = (
        [problem.add_variable(f"{name}_{what}_{hour}", 0, 1, "Integer") for hour in HOURS]
        for what in ("on", "start", "stop")
    )
    for h in HOURS:
        pieces = [problem.add_variable(f"{name}_power_{h}_{n}", 0) for n in range(3)]
        for n, piece in enumerate(pieces):
            problem += piece <= (size - least) / 3 * on[h], f"{name}_piece_{h}_{n}"
        before, lately = on[h - 1] if h else int(stay > 3), slice(max(h - stay + 1, 0), h + 1)
        problem += on[h] - before == starts[h] - stops[h], f"{name}_switch_{h}"
        problem += pulp.lpSum(starts[lately]) <= on[h], f"{name}_stay_on_{h}"
        problem += pulp.lpSum(stops[lately]) <= 1 - on[h], f"{name}_stay_off_{h}"
        cost += rate * (1.4 * least * on[h] + pulp.lpDot([1, 1.05, 1.2], pieces))
        cost += start_cost * starts[h]
        outputs.append(least * on[h] + pulp.lpSum(pieces))
    return size, cost, outputs


def _dealt(model: LinearModel, party_of: Callable[[int], int]) -> LinearModel:
    """A private row's name begins with its owner's number."""
    pairs = zip(model.rows, model.is_shared, strict=True)
    blocks = [-1 if shared else party_of(int(row[1:].partition("_")[0])) for row, shared in pairs]
    return replace(model, blocks=np.array(blocks))
