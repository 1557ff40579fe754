"""What each mechanism of annealing is worth, on fresh problems and at counted work."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import product
from random import Random
from typing import Any

import click
import numpy as np

from benchmarks.models import load_profiles
from benchmarks.parties import dealt
from benchmarks.tables import header, row
from dcop_node import Problem, simulate
from dcop_node.algorithms.anneal import ALGORITHM
from dcop_node.annealing.tuning import Tuning
from dcop_node.policy.rules import ANNEALING
from dcop_node.policy.steps import following
from dcop_node.toolkit.algorithm import Algorithm
from launcher.generators.graphs import coloring, uniform

_PARTIES, _DELAY = 4, 0.01
_ALLELES = 3


def independent_set(chance: Random) -> Problem:
    problem = Problem("max")
    for node in range(150):
        problem.add_variable(f"x{node}", [0, 1])
        problem.add_constraint(f"x{node}", [0, chance.randint(50, 100)])
    for _ in range(900):
        problem.add_constraint(chance.sample(list(problem.variables), 2), np.diag([0, math.inf]))
    return problem


def hard_colouring(chance: Random) -> Problem:
    """Each variable prefers some colours, and a hidden colouring keeps it feasible."""
    problem, hidden = Problem(), {f"x{node}": chance.randrange(4) for node in range(90)}
    for name in hidden:
        problem.add_variable(name, range(4))
        problem.add_constraint(name, [chance.randint(1, 100) for _ in range(4)])
    for one, other in (chance.sample(list(hidden), 2) for _ in range(330)):
        if hidden[one] != hidden[other]:
            problem.add_constraint([one, other], np.where(np.eye(4), math.inf, 0))
    return problem


def tight_tables(chance: Random, size: int = 200, values: int = 6) -> Problem:
    """A long tree and a few more edges. Most pairs are forbidden, but never the hidden ones."""
    problem, hidden = Problem(), {f"x{node}": chance.randrange(values) for node in range(size)}
    names = list(hidden)
    for name in names:
        problem.add_variable(name, range(values))
    tree = [[names[n], names[chance.randrange(max(n - 3, 0), n)]] for n in range(1, size)]
    for one, other in tree + [chance.sample(names, 2) for _ in range(size // 10)]:
        costs = [
            chance.randint(1, 100) if chance.random() < 0.4 else math.inf for _ in range(values**2)
        ]
        table = np.reshape(costs, (values, values))
        table[hidden[one], hidden[other]] = chance.randint(50, 100)
        problem.add_constraint([one, other], table)
    return problem


def pedigree(chance: Random, size: int = 8, generations: int = 4, loci: int = 5) -> Problem:
    """Genetic linkage: the likeliest way in which the last generation got the alleles it shows."""
    problem, truth = Problem(), dict[str, int]()
    for generation, person in product(range(generations), range(size)):
        for side, parent in enumerate(chance.sample(range(size), 2)):
            origin = f"{generation - 1} {parent}" if generation else ""
            _haplotype(problem, chance, f"{generation} {person} {side}", origin, loci, truth)
    for person, locus in product(range(size), range(loci)):
        pair = [f"{generations - 1} {person} {side} at {locus}" for side in (0, 1)]
        shown, (one, other) = np.full((_ALLELES, _ALLELES), math.inf), map(truth.get, pair)
        shown[one, other] = shown[other, one] = 0
        problem.add_constraint(pair, shown)
    return problem


def _haplotype(
    problem: Problem, chance: Random, name: str, parent: str, loci: int, truth: dict[str, int]
) -> None:
    """At each locus it has the allele of one of its parent's two, and seldom switches."""
    side, first, second, own = np.indices([2, *[_ALLELES] * 3])
    inherits, taken = np.where(own == np.where(side, second, first), 0, math.inf), 0
    for locus in range(loci):
        problem.add_variable(allele := f"{name} at {locus}", range(_ALLELES))
        if not parent:
            truth[allele] = chance.randrange(_ALLELES)
            problem.add_constraint(allele, [chance.randint(5, 30) for _ in range(_ALLELES)])
            continue
        sources = [f"{parent} {each} at {locus}" for each in (0, 1)]
        taken ^= chance.random() < (0.1 if locus else 0.5)
        truth[allele] = truth[sources[taken]]
        problem.add_variable(selector := f"{name} from {locus}", [0, 1])
        problem.add_constraint([selector, *sources, allele], inherits)
        if locus:
            problem.add_constraint([f"{name} from {locus - 1}", selector], 22 - 22 * np.eye(2))


def jobs(chance: Random, count: int = 60, machines: int = 5) -> Problem:
    """Each goes to one of the machines, whose room is scarce."""
    problem, sizes = Problem(), {}
    for name in (f"job{number}" for number in range(count)):
        problem.add_variable(name, range(machines))
        sizes[name] = np.diag([chance.randint(5, 25) for _ in range(machines)])
        problem.add_constraint(name, [chance.randint(10, 50) for _ in range(machines)])
    problem.add_sum(sizes, at_most=0.8 * 15 * count / machines)
    return problem


def tasks(chance: Random, count: int = 40, machines: int = 4, room: int = 130) -> Problem:
    """As jobs, but with a yes or no for each job and machine, so that single moves break sums."""
    problem, pairs = (
        Problem(),
        [(job, machine) for job in range(count) for machine in range(machines)],
    )
    for job, machine in pairs:
        problem.add_variable(f"{job} {machine}", [0, 1])
        problem.add_constraint(f"{job} {machine}", [0, chance.randint(10, 50)])
    for job in range(count):
        problem.add_sum(
            {f"{job} {machine}": 1 for machine in range(machines)}, at_least=1, at_most=1
        )
    for machine in range(machines):
        problem.add_sum(
            {f"{job} {machine}": chance.randint(5, 25) for job in range(count)}, at_most=room
        )
    return problem


def charging(chance: Random, at_most: float) -> Problem:
    """Each vehicle picks its first hour, and all share a feeder."""
    problem, loads = Problem(), {}
    tariff = np.array([chance.randint(5, 30) for _ in range(12)])
    for name in (f"vehicle{number}" for number in range(60)):
        hours, power = chance.randint(2, 4), chance.randint(3, 11)
        starts = sorted(chance.sample(range(13 - hours), 6))
        loads[name] = np.array([[power * (0 <= h - s < hours) for h in range(12)] for s in starts])
        problem.add_variable(name, starts)
        problem.add_constraint(name, loads[name] @ tariff)
    mean = sum(int(load[0].sum()) for load in loads.values()) / 12
    problem.add_sum(loads, at_most=round(at_most * mean))
    return problem


def fleets(chance: Random) -> Problem:
    """Each vehicle has a yes or no for each hour, needs some hours, and shares a feeder."""
    problem, loads, need = Problem(), {}, 0
    tariff = [chance.randint(5, 30) for _ in range(12)]
    for vehicle in range(32):
        power, count = chance.choice([4, 7, 11]), chance.randint(2, 5)
        hours = {f"{vehicle} at {h}": h for h in range(chance.randint(0, 3), chance.randint(9, 12))}
        for name, hour in hours.items():
            problem.add_variable(name, [0, 1], agent=f"fleet{vehicle % _PARTIES}")
            problem.add_constraint(name, [0, power * tariff[hour]])
            loads[name] = np.outer([0, power], np.arange(12) == hour)
        problem.add_sum(dict.fromkeys(hours, 1), at_least=count, at_most=count)
        need += power * count
    problem.add_sum(loads, at_most=round(1.25 * need / 12))
    return problem


def tariffs(chance: Random) -> Problem:
    """As fleets, but over a whole day, and each fleet has a tariff of its own."""
    problem, loads, need = Problem(), defaultdict[int, dict[str, int]](dict), 0
    day = [round(26 + 12 * math.sin(hour / 2.5 - 0.8)) for hour in range(24)]
    prices = [[usual + chance.randint(-4, 4) for usual in day] for _ in range(_PARTIES)]
    for vehicle in range(40):
        power, count, first = chance.choice([4, 7, 11]), chance.randint(2, 5), chance.randint(0, 11)
        hours = {f"{vehicle} at {h}": h for h in range(first, first + chance.randint(7, 12))}
        for name, hour in hours.items():
            problem.add_variable(name, [0, 1], agent=f"fleet{vehicle % _PARTIES}")
            problem.add_constraint(name, [0, power * prices[vehicle % _PARTIES][hour]])
            loads[hour][name] = power
        problem.add_sum(dict.fromkeys(hours, 1), at_least=count, at_most=count)
        need += power * count
    for terms in loads.values():
        problem.add_sum(terms, at_most=round(0.08 * need))
    return problem


def town(chance: Random) -> Problem:
    """Each household has ten plans for a day, and the total load should be flat."""
    loads, problem = load_profiles(chance.getrandbits(32))[:300], Problem()
    plans = {f"home{home}": its for home, its in enumerate(loads)}
    for name, its in plans.items():
        problem.add_variable(name, range(len(its)))
    problem.add_sum(plans, target=float(loads[:, 0].sum(0).mean()))
    return problem


def budget(chance: Random, one_in: int = 3) -> Problem:
    """A knapsack."""
    problem, sizes = Problem("max"), {f"item{n}": chance.randint(5, 50) for n in range(200)}
    for name, size in sizes.items():
        problem.add_variable(name, [0, 1])
        problem.add_constraint(name, [0, size + chance.randint(0, 25)])
    problem.add_sum(sizes, at_most=sum(sizes.values()) // one_in)
    return problem


def cut(chance: Random) -> Problem:
    problem = Problem("max")
    for node in range(400):
        problem.add_variable(f"x{node}", [0, 1])
    for _ in range(1000):
        problem.add_constraint(chance.sample(list(problem.variables), 2), [[0, 1], [1, 0]])
    return problem


FAMILIES: dict[str, Callable[[Random], Problem]] = {
    "sparse": lambda chance: uniform(chance, 100, 0.06),
    "large": lambda chance: uniform(chance, 600, 0.008, 6),
    "colouring": lambda chance: coloring(chance, 150, 450),
    "cut": cut,
    "independent set": independent_set,
    "hard colouring": hard_colouring,
    "tight tables": tight_tables,
    "pedigree": pedigree,
    "jobs": jobs,
    "many jobs": lambda chance: jobs(chance, 100, 10),
    "feeder": lambda chance: charging(chance, at_most=1.15),
    "tasks": tasks,
    "many tasks": lambda chance: tasks(chance, 80, 9, 150),
    "budget": budget,
    "tight budget": lambda chance: budget(chance, 20),
    "fleets": fleets,
    "tariffs": tariffs,
    "town": town,
}


MECHANISMS: dict[str, tuple[Mapping[str, Any], str, str]] = {
    "resampling": ({"resamples": False}, "colouring", "apart"),
    "the quench": ({"quench": 1}, "colouring", "alone"),
    "the finest gap": ({"common_gap": 2}, "cut", "alone"),
    "starts at the ends": ({"starts_at_the_ends": False}, "tight budget", "at first"),
    "settling": ({"most_settling": 0}, "tariffs", "briefly"),
    "blocks": ({"block_share": 0}, "tight tables", "alone"),
    "caution": ({"caution": 0}, "independent set", "apart"),
    "caution in sums": ({"caution_in_sums": 0}, "jobs", "apart"),
    "restraint": ({"restraint": 0}, "town", "apart"),
    "several sweeps": ({"most_sweeps": 1}, "budget", "apart"),
    "two populations": ({"overlaps": False}, "independent set", "apart"),
    "penalty weights": ({"rise": 0}, "hard colouring", "alone"),
    "multipliers": ({"multiplier_step": 0}, "budget", "alone"),
    "sums' weights": ({"sum_rise": 0}, "fleets", "by rounds"),
    "the margin": ({"margin": 0}, "many jobs", "apart"),
    "the pull": ({"pull": (0, 0)}, "many tasks", "apart"),
}
"""What switches each off, and the family and the setting in which it matters most."""
SETTINGS: dict[str, dict[str, Any]] = {
    "alone": {"time_limit": 0.5},
    "apart": {"time_limit": 5},
    "briefly": {"time_limit": 1},
    "by rounds": {"rounds": 200},
    "at first": {"rounds": 2},
}


def tuned(tuning: Tuning) -> Algorithm:
    return replace(ALGORITHM, run=following(ANNEALING, tuning))


@cache
def cost(without: str, family: str, setting: str, seed: int) -> float:
    """The simulator's clock counts the work, so it is the same on any machine."""
    tuning = Tuning(**MECHANISMS[without][0]) if without else Tuning()
    problem = FAMILIES[family](Random(seed))
    if setting == "alone" or not problem.owners():
        dealt(problem, 1 if setting == "alone" else _PARTIES)
    algorithm = tuned(tuning)
    found = simulate(problem, algorithm, delay=_DELAY, seed=seed, **SETTINGS[setting]).objective
    return math.inf if found is None else problem.in_own_sense(found)


def _loss(name: str, family: str, setting: str, seeds: range) -> str:
    pairs = [[cost(each, family, setting, seed) for each in ("", name)] for seed in seeds]
    shares = [(off - on) / (abs(on) or 1) for on, off in pairs if max(on, off) < math.inf]
    lost = sum((off == math.inf) - (on == math.inf) for on, off in pairs)
    error = statistics.stdev(shares) / len(shares) ** 0.5 if len(shares) > 1 else math.nan
    mean = f"{statistics.mean(shares):+.2%} ± {error:.2%}" if shares else ""
    return ", ".join(filter(None, [mean, f"{lost:+} with no answer" * bool(lost)]))


@click.option("--seeds", default=12, show_default=True)
@click.option("--first-seed", default=2000, show_default=True)
@click.option("--mechanism", "names", multiple=True, default=list(MECHANISMS))
@click.option("--family", "families", multiple=True, help="In place of each one's usual case.")
@click.option("--processes", default=2, show_default=True)
def main(
    seeds: int, first_seed: int, names: Sequence[str], families: Sequence[str], processes: int
) -> None:
    """How much worse the answer is without each, as a mean and its standard error."""
    print(header("mechanism", "family", "setting", "loss without it"))
    drawn, chosen = (
        range(first_seed, first_seed + seeds),
        list(product(families, ("alone", "apart"))),
    )
    cases = [(name, *case) for name in names for case in chosen or [MECHANISMS[name][1:]]]
    with ProcessPoolExecutor(processes) as pool:
        for case, job in [(case, pool.submit(_loss, *case, drawn)) for case in cases]:
            print(row(*case, job.result()), flush=True)
