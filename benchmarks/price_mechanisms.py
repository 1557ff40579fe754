"""What each mechanism of column generation is worth, on fresh models and in counted exchanges."""

import math
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import click

from benchmarks.linear_models import carriers, homes, lots, scenarios, workshops
from dcop_node import LinearModel, simulate
from dcop_node.prices import tuning


class Trial(NamedTuple):
    off: Mapping[str, Any]
    make: Callable[[int], LinearModel]
    rounds: int
    figure: str = "objective"
    """Or `rounds` or `seconds`."""


_SMALL_LOTS = partial(lots, firms=3, products=6, periods=8)
_SMALL_CARRIERS = partial(carriers, count=4, jobs=40, kind="D")
_BATTERIES = partial(homes, count=8, parties=4, whole=False)
TRIALS = {
    "smoothing": Trial({"smoothing": 0}, partial(carriers, jobs=60), 500, "rounds"),
    "smoothing, on batteries": Trial({"smoothing": 0}, _BATTERIES, 500, "rounds"),
    "share diving": Trial({"share_diving": 0}, partial(homes, count=6, parties=3), 60),
    "fractional diving": Trial({"fractional_diving": 0}, partial(carriers, kind="D"), 2000),
    "node diving": Trial({"node_diving": 0}, workshops, 1600),
    "master MIP": Trial({"master_mip": 0}, _SMALL_LOTS, 60),
    "fixing": Trial({"fixing": 0}, partial(scenarios, count=5), 40),
    "knapsack": Trial({"knapsack_cells": -1}, _SMALL_CARRIERS, 30, "seconds"),
    "purging": Trial(
        {"columns_kept": 10**9}, partial(carriers, count=10, kind="D"), 1800, "seconds"
    ),
}


def with_and_without(trial: Trial, seed: int) -> list[float]:
    found, model = [], trial.make(seed)
    for off in {}, trial.off:
        with patch.object(tuning, "TUNING", replace(tuning.Tuning(), **off)):
            start, result = time.process_time(), simulate(model, "prices", rounds=trial.rounds)
        figures = {"seconds": time.process_time() - start, "rounds": result.metrics["rounds"]}
        found.append(figures.get(trial.figure, result.objective or math.inf))
    return found


@click.option("--mechanism", "names", type=click.Choice(list(TRIALS)), multiple=True)
@click.option("--seeds", default=8, show_default=True)
@click.option("--first-seed", default=0, show_default=True)
def main(names: Sequence[str], seeds: int, first_seed: int) -> None:
    print("mechanism | figure | loss without it | no plan with it, and without | each loss")
    for name in names or TRIALS:
        pairs = [with_and_without(TRIALS[name], first_seed + n) for n in range(seeds)]
        losses = [100 * (off / on - 1) for on, off in pairs if on + off < math.inf] or [math.nan]
        error = statistics.stdev(losses) / math.sqrt(len(losses)) if losses[1:] else math.nan
        no_plan = [side.count(math.inf) for side in zip(*pairs, strict=True)]
        loss, each = (
            f"{statistics.fmean(losses):+.2f}% ± {error:.2f}%",
            [f"{on:.0f}:{off:.0f}" for on, off in pairs],
        )
        print(name, TRIALS[name].figure, loss, no_plan, " ".join(each), sep=" | ", flush=True)
