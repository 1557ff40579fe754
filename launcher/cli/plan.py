"""`dcop plan`"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from dcop_node.lifecycle.own_models import of_whole_model, plan_for
from dcop_node.run.plan_summary import summarise_plan
from dcop_node.units import format_bytes, format_count, format_duration
from launcher.cli import exports, shared
from launcher.cli.display import note, print_json, print_table
from launcher.cli.help import Grouped

if TYPE_CHECKING:
    from dcop_node.lifecycle.run import Run

_HEADINGS = (
    "",
    "algorithm",
    "tree",
    "dims",
    "message dims",
    "cells",
    "path cost",
    "sent",
    "memory",
    "roughly",
)


@click.command(cls=Grouped)
@shared.run_of_files
@click.option(
    "--delay",
    type=float,
    metavar="SECONDS",
    help="Plan for parties whose messages take this long one way.",
)
@exports.options
def plan(files: Sequence[str], as_json: bool, **chosen: Any) -> None:
    """Show what solving would cost on each tree, without solving."""
    targets = exports.take_targets(chosen, files)

    def show(run: "Run") -> None:
        summary = summarise_plan(run.reports, run.problem, run.settings)
        with exports.writing(targets, run, summary):
            if as_json:
                print_json(summary)
            else:
                _print_plan(summary)

    # A time limit is part of what is being planned for, and does not stop the planning.
    problem, options = shared.read_problem(files, chosen | {"plan_only": True})
    parties = of_whole_model(problem, replace(options, plan_only=False), apart=bool(options.delay))
    if parties is None:
        return shared.run_problem(problem, options, show)
    if any(targets.values()):
        note("a plan for parties' own models has no pseudotree to draw, so no file is written")
    (print_json if as_json else _print_owners)(plan_for(parties))


def _print_owners(summary: Mapping[str, Any]) -> None:
    words = {"name": "owner", "whole": "integer", "private": "private rows"}
    headings = [words.get(key, key) for key in summary["parties"][0]]
    print_table(
        [
            headings,
            *(["" if v is None else v for v in each.values()] for each in summary["parties"]),
        ],
        right_from=1,
    )
    print(f"\nPlan: {summary['algorithm']}.\n{summary['reason']}")


def _print_plan(summary: Mapping[str, Any]) -> None:
    rows = [_row("*" * candidate["chosen"], candidate) for candidate in summary["candidates"]]
    if summary["sliced_over"]:
        rows.append(_row("*", {**summary, "tree": f"{summary['tree']}, sliced"}))
    print_table([_HEADINGS, *rows], right_from=3)
    print(f"\nPlan: {summary['algorithm']} on the tree {summary['tree']}.\n{summary['reason']}")
    if hops := summary["metrics"].get("hops"):
        print(f"The times include waiting for up to {hops:,} messages in a row.")
    if summary["bound"] is not None:
        print(f"First bound: no assignment is better than {summary['bound']:.12g}.")
    if summary["rules"]:
        print("\nUnless a search ends with a proof first, a run follows these rules:")
        for rule in summary["rules"]:
            print(f"  {rule['name']}: {rule['reason']}")


def _row(mark: str, candidate: Mapping[str, Any]) -> Sequence[object]:
    metrics = candidate["metrics"]
    return (
        mark,
        candidate["algorithm"],
        candidate["tree"],
        metrics["max_computation_dims"],
        metrics["max_message_dims"],
        format_count(metrics["cells"]),
        format_count(metrics["path_cost"]),
        format_bytes(metrics["table_bytes"]),
        format_bytes(metrics["peak_memory"]),
        format_duration(metrics["estimated_seconds"]),
    )
