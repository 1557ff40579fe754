"""`dcop solve`"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from dcop_node.run.result import Result
from dcop_node.units import format_bytes, format_count, in_short
from launcher.cli import exports, shared
from launcher.cli.display import print_json, print_table, printable
from launcher.cli.help import Grouped

if TYPE_CHECKING:
    from dcop_node.lifecycle.run import BaseRun


@click.command(cls=Grouped)
@shared.run_of_files
@shared.history
@shared.stability
@exports.options
def solve(files: Sequence[str], as_json: bool, **chosen: Any) -> None:
    """Find the best assignment. FILE may be - for standard input."""
    targets = exports.take_targets(chosen, files)
    if chosen["history"]:
        exports.check_target(chosen["history"], files)

    def show(run: "BaseRun") -> None:
        with exports.writing(targets, run, run.result.to_dict()):
            if as_json:
                print_json(run.result.to_dict())
            else:
                print_result(run.sense, run.owners(), run.result)

    shared.run_files(files, chosen, show)


def print_result(sense: str, owners: Mapping[str, str], result: Result) -> None:
    print(printable(headline(sense, result)))
    if result.assignment:
        print()
        rows = [(owners.get(n, ""), n, "=", v) for n, v in result.assignment.items()]
        print_table(sorted(rows, key=lambda row: row[0]))
    print_prices(result)
    if result.prices and isinstance(parts := result.own_objective, Mapping):
        print()
        print_table([("owner", "own objective"), *parts.items()], right_from=1)
    if result.details.get("changed"):
        print()
        print_changes(result)
    metrics = result.metrics
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in metrics["messages"].items())
    tree = f" on the tree {result.tree}" if result.tree else ""
    nodes = f"{metrics['nodes']:,} nodes on {result.links} links"
    nodes += f", {metrics['rounds']:,} rounds" * bool(metrics["rounds"])
    print(f"\n{result.algorithm}{tree}: {nodes}, {metrics['seconds']:.2f} s")
    print(f"messages: {kinds or 'none'}")
    print(
        f"sent: {format_bytes(metrics['bytes'])}, {format_count(metrics['utilities_sent'])} "
        f"utilities, at most {format_count(metrics['max_message_cells'])} in one message"
    )
    for subgraph in result.details.get("subgraphs", [])[:20]:
        cutset = ", ".join(subgraph["cutset"])
        print(printable(f"cyclic subgraph of {len(subgraph['variables'])} nodes, cut at {cutset}"))


def print_prices(result: Result) -> None:
    if priced := [(row, f"{price:.6g}") for row, price in result.prices.items() if price]:
        print()
        print_table([("shared row", "price"), *priced], right_from=1)


def print_gains(result: Result) -> None:
    """Of one party."""
    if result.own_objective is not None:
        print(f"\nOwn objective: {result.own_objective:.12g}")
    if result.saving is not None and result.payment is None:
        print(f"No deal: the fallbacks together are better by {-result.saving:.12g}.")
    elif result.payment is not None:
        way = "receives" if result.payment >= 0 else "pays"
        print(
            f"Together all save {result.saving:.12g}. This party {way} {abs(result.payment):.12g}."
        )


def print_changes(result: Result) -> None:
    changed, cost = result.details["changed"], result.details["change_cost"]
    print(f"{len(changed) or 'Nothing'} changed" + f", at a cost of {cost}" * bool(cost))
    print_table((name, old, "->", new) for name, (old, new) in changed.items())


def headline(sense: str, result: Result) -> str:
    if result.status == "infeasible":
        return f"Infeasible. {result.details['conflict']['message']}"
    if result.status == "unknown":
        text = "Unknown: no feasible assignment was found, and no proof that none exists."
        names = result.details.get("broken")
        return f"{text} The best attempt breaks {in_short(names)}." if names else text
    score = f"{'cost' if sense == 'min' else 'utility'} {printable(result.objective)}"
    if result.status == "bounded" and result.bounds:
        low, high = map(printable, result.bounds)
        lower, upper = (bound or 0 for bound in result.bounds)
        gap = (
            f", a gap of {(upper - lower) / abs(result.objective):.2%}" if result.objective else ""
        )
        return f"Bounded: {score}. The optimum lies between {low} and {high}{gap}."
    return (
        f"Optimal: {score}" if result.status == "optimal" else f"Feasible, with no proof: {score}"
    )
