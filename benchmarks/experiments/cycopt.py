"""CyCOpt's messages against the size of the cutset."""

from collections import defaultdict
from collections.abc import Iterator
from random import Random
from statistics import median

from matplotlib.axes import Axes

from benchmarks.tables import header, row
from dcop_node import simulate
from launcher.generators import coloring


def cutsets(samples: int, axes: Axes) -> Iterator[str]:
    yield header("largest cutset", "problems", "UTIL messages", "times 3^k")
    sent = defaultdict(list)
    for variables in 10, 20, 30:
        points = []
        for seed in range(2 * samples):
            chance = Random(seed)
            result = simulate(
                coloring(chance, variables, variables + chance.randint(0, 9)), "cycopt"
            )
            largest = max(len(subgraph["cutset"]) for subgraph in result.details["subgraphs"])
            points.append((largest, result.metrics["messages"]["util"]))
            sent[largest].append(points[-1][1])
        axes.scatter(
            [x for x, _ in points], [y for _, y in points], s=14, label=f"{variables} variables"
        )
    for size, counts in sorted(sent.items()):
        yield row(size, len(counts), f"{median(counts):,.0f}", f"{median(counts) / 3**size:.0f}")
    axes.set(title="CyCOpt", xlabel="largest cutset", ylabel="UTIL messages", yscale="log")
    axes.legend()
