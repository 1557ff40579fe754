"""Quality against time for many parties, in the simulator. Each has a processor of its own."""

import statistics
from collections.abc import Sequence
from random import Random

import click
import numpy as np

from benchmarks.tables import header, row
from dcop_node import Problem, simulate
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.simulated import Simulated, at_once
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.simulator.clock import ClockedSimulator, Links

_VALUES, _VARIABLES_EACH, _EDGES_EACH = 5, 2, 2
_HOPS = (100, 300)


def crowd(parties: int) -> Problem:
    """A random graph with four neighbours to a variable on average, and costs of 1 to 100."""
    chance, numbers, problem = Random(0), np.random.default_rng(0), Problem()
    for node in range(parties * _VARIABLES_EACH):
        problem.add_variable(f"x{node}", range(_VALUES), agent=f"p{node // _VARIABLES_EACH}")
    names = list(problem.variables)
    for node, name in enumerate(names):
        others = [names[node - 1], *chance.sample(names, _EDGES_EACH - 1)]
        for other in (other for other in others if other != name):
            problem.add_constraint([name, other], numbers.integers(1, 101, (_VALUES, _VALUES)))
    return problem


@click.option("--parties", "counts", multiple=True, default=[10, 100, 1000], show_default=True)
@click.option("--round-trip", "trips", multiple=True, default=[1, 20, 100], help="Milliseconds.")
def main(counts: Sequence[int], trips: Sequence[int]) -> None:
    """The excess is over 10 s in one process. Work and bytes are the median party's, in a round."""
    print(
        header(
            "parties",
            "round trip",
            "a short run",
            "a longer one",
            "rounds",
            "work",
            "bytes",
            "first answer",
        )
    )
    for count in counts:
        best = simulate(problem := crowd(count), "anneal", time_limit=10).objective or 1
        for delay in (trip / 2000 for trip in trips):
            cells = []
            for hops in _HOPS:
                limit = round(hops * (delay + 0.003), 1)
                options, parties = (
                    RunOptions(algorithm="anneal", time_limit=limit),
                    Simulated(Links(delay)),
                )
                found = (run := at_once(Supervisor(problem, options, parties).run())).result
                above = f"{found.objective / best - 1:.1%}" if found.objective else "no answer"
                cells.append(f"{above} in {limit:g} s")
            rounds, network = max(found.metrics["rounds"], 1), parties.network
            assert isinstance(network, ClockedSimulator)
            sent = (
                sum(r.counts.socket_bytes for r in g.reports()) for g in network.groups.values()
            )
            work = f"{statistics.median(network.worked.values()) / rounds * 1e3:.1f} ms"
            first = f"{run.history[0].seconds:.2f} s" if run.history else ""
            figures = rounds, work, f"{statistics.median(sent) / rounds:,.0f}", first
            print(row(f"{count:,}", f"{2000 * delay:g} ms", *cells, *figures), flush=True)
