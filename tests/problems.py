"""Problems to test with, independent ways to solve them, and a way to watch a simulated run."""

import itertools
import math
import random
from dataclasses import dataclass

import numpy as np

from dcop_node import Problem, Result
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.run.registry import find_algorithm
from dcop_node.run.result import assemble
from dcop_node.run.start import prepare
from dcop_node.simulator.network import Simulator

INF = math.inf


@dataclass
class Case:
    """A problem as plain data, so that the expected answer owes nothing to the product."""

    sense: str
    sizes: dict
    constraints: list

    def problem(self):
        problem = Problem(self.sense)
        for name, size in self.sizes.items():
            problem.add_variable(name, range(size))
        for scope, costs in self.constraints:
            problem.add_constraint(scope, costs)
        return problem

    def score(self, assignment):
        terms = [costs[tuple(assignment[n] for n in scope)] for scope, costs in self.constraints]
        return None if INF in terms else sum(terms)

    def brute_force(self):
        every = itertools.product(*map(range, self.sizes.values()))
        scores = (self.score(dict(zip(self.sizes, values, strict=True))) for values in every)
        best = min if self.sense == "min" else max
        return best((score for score in scores if score is not None), default=None)


def random_costs(chance, shape, draw, hard):
    costs = [INF if chance.random() < hard else draw() for _ in range(math.prod(shape))]
    return np.array(costs, object).reshape(shape)


def random_case(seed, *, forest=False, variables=None, reach=None):
    """Ties, infinities, n-ary and repeated scopes, lone variables and one-value domains."""
    chance = random.Random(seed)
    names = [f"v{i}" for i in range(variables or chance.randint(1, 8))]
    chance.shuffle(names)
    sizes = {name: chance.choice([1, 2, 2, 3, 3]) for name in names}
    draw = chance.choice(
        [
            lambda: chance.randint(0, 1),
            lambda: chance.randint(-20, 100),
            lambda: chance.randint(-8, 8) / 4,
            lambda: chance.choice([0, 2**62]) + chance.randint(0, 2),
        ][: 2 if reach else 4]
    )
    hard = chance.choice([0, 0, 0.1, 0.3]) / (6 if reach else 1)
    if forest:
        scopes = [
            [n, chance.choice(names[:i])]
            for i, n in enumerate(names)
            if i and chance.random() < 0.9
        ]
        scopes += [s[::-1] for s in scopes if chance.random() < 0.2] + [[n] for n in names[::2]]
    else:
        scopes = []
        for _ in range(chance.randint(len(names) // 2, 2 * len(names))):
            near = names[chance.randrange(len(names)) :][:reach] if reach else names
            scopes.append(
                chance.sample(near, min(len(near), chance.choice([0, 1, 2, 2, 2, 2, 3, 4])))
            )
    constraints = []
    for scope in scopes:
        shape = [sizes[name] for name in scope]
        costs = random_costs(chance, shape, draw, hard if scope else 0)
        if len(shape) == 2 and shape[0] == shape[1] and hard and chance.random() < 0.4:
            costs = random_costs(chance, shape, draw, 0)  # tied one-to-one
            costs[~np.eye(shape[0], dtype=bool)[chance.sample(range(shape[0]), shape[0])]] = INF
        constraints.append((scope, costs))
    return Case(chance.choice(["min", "max"]), sizes, constraints)


def graph_case(edges, size=3, seed=0):
    chance = random.Random(seed)
    sizes = {str(name): size for edge in edges for name in edge}
    constraints = [
        (
            [str(name) for name in edge],
            random_costs(chance, [size] * len(edge), lambda: chance.randint(0, 9), 0),
        )
        for edge in edges
    ]
    return Case("min", sizes, constraints)


def ring(length):
    return [(i, (i + 1) % length) for i in range(length)]


def clique(count):
    return list(itertools.combinations(range(count), 2))


def toulbar2_optimum(case):
    import pytoulbar2

    sign = 1 if case.sense == "min" else -1
    top, shift = 10**9, 0
    network = pytoulbar2.CFN(top)
    for name, size in case.sizes.items():
        network.AddVariable(name, [f"a{i}" for i in range(size)])
    for scope, costs in case.constraints:
        shift += 100
        cells = [top if cost == INF else sign * cost + 100 for cost in costs.flat]
        network.AddFunction(scope, cells)
    try:
        solution = network.Solve()
    except pytoulbar2.pytb2.Contradiction:
        return None
    return sign * (round(solution[1]) - shift) if solution else None


@dataclass
class Run:
    result: Result
    reports: dict
    sent: list
    notices: list
    findings: list

    def of(self, kind):
        return [(a, b, message) for a, b, message in self.sent if isinstance(message, kind)]


def run(problem, algorithm, shuffle=0, process_of=lambda name: "all", **options):
    problem = problem.problem() if isinstance(problem, Case) else problem
    declared = find_algorithm(algorithm) if isinstance(algorithm, str) else algorithm
    options["params"] = declared.encoded(options.get("params", {}))
    problem, declared, settings = prepare(problem, declared, Settings(declared.name, **options))
    sent = []
    views = local_views(problem, settings)
    network = Simulator(
        views,
        declared,
        shuffle,
        lambda *delivery: sent.append(delivery),
        process_of and (lambda name: str(process_of(name))),
    )
    reports = network.run()
    result = None if settings.plan_only else assemble(problem, settings, reports, 0)
    return Run(result, reports, sent, network.groups[""].notices, network.groups[""].findings)
