"""`dcop compare`"""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import click

from dcop_node.errors import DcopError, InputError, LimitError, TimeLimitError, unknown
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.simulated import Simulated, at_once
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.model.problem import Problem
from dcop_node.model.settings import TREES
from dcop_node.run.incumbent import Improvement
from dcop_node.run.registry import find_algorithm, party_algorithms
from dcop_node.run.result import Result, proved_bound
from dcop_node.simulator.clock import Links
from dcop_node.units import format_bytes, format_count, parse_bytes
from launcher import background
from launcher.cli import shared
from launcher.cli.display import Display, note, print_json, print_table
from launcher.cli.exports import check_target
from launcher.cli.help import Grouped
from launcher.cli.means import page, summarise, table_of
from launcher.deploy.launched import Launched
from launcher.formats.text import write_text

_METRICS = ("bytes", "utilities_sent", "max_message_cells", "max_computation_dims", "path_cost")
_COLUMNS = (
    "file",
    "algorithm",
    "tree",
    "status",
    "objective",
    "seconds",
    "messages",
    *_METRICS,
    "note",
    "seed",
    "bound",
    "rounds",
)
_FAILURES = (
    (TimeLimitError, "timeout"),
    (LimitError, "too-large"),
    (InputError, "refused"),
    (DcopError, "failed"),
)
_FOR_TABLES = ("auto,dpop,dcpop,odpop",)
_DEFAULT_TIMEOUT = 60

Measured = tuple[dict[str, Any], Sequence[Improvement]]


@click.command(cls=Grouped)
@shared.files
@click.option(
    "--algo",
    "algorithms",
    multiple=True,
    default=list(_FOR_TABLES),
    show_default=True,
    metavar="A,B",
    help="The algorithms. For a linear model the default is all that take one.",
)
@click.option(
    "--tree",
    "trees",
    multiple=True,
    metavar="A,B",
    help="The trees, for the algorithms that can use them.",
)
@click.option(
    "--csv", "csv_path", metavar="OUT.csv", help="Also write CSV; - prints it instead of the table."
)
@click.option(
    "--seeds",
    type=click.IntRange(1, 10**6),
    default=1,
    metavar="N",
    help="Run each with N seeds, from --seed on, and give means.",
)
@click.option("--report", metavar="OUT.html", help="Write a page with each run's curve.")
@click.option(
    "--delay",
    type=float,
    metavar="SECONDS",
    help="Simulate parties whose messages take this long one way.",
)
@click.option("--jitter", type=float, metavar="SECONDS", help="Simulate up to this much more.")
@click.option("--bandwidth", metavar="SIZE", help="Simulate links that carry so much a second.")
@shared.tuning
@shared.deployment
@shared.reading
@shared.as_json
def compare(
    files: Sequence[str],
    algorithms: Sequence[str],
    trees: Sequence[str],
    csv_path: str | None,
    seeds: int,
    report: str | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Run several algorithms or trees on each file. With no limit, a run's --timeout is 60."""
    for target in filter(None, (csv_path, report)):
        check_target(target, files)
    if chosen["timeout"] is None and chosen["time_limit"] is None:
        chosen["timeout"] = _DEFAULT_TIMEOUT
    params, bandwidth = chosen.pop("params"), chosen.pop("bandwidth")
    figures = {name: chosen.pop(name) for name in ("delay", "jitter")}
    links = Links.of(**figures, bandwidth=bandwidth and parse_bytes(bandwidth))
    if links and (chosen["hosts"] or chosen["workers"] or chosen["links"] != "auto"):
        raise InputError(
            "a simulated run has a process for each owner; drop --hosts, --workers and --links"
        )
    loaded = [(path, *shared.read_problem([path], chosen)) for path in files]
    if tuple(algorithms) == _FOR_TABLES and not isinstance(loaded[0][1], Problem):
        algorithms = [each.name for each in party_algorithms()]
    methods = list(_methods(loaded[0][2], _listed(algorithms), _listed(trees), params))
    rows: list[dict[str, Any]] = []
    histories: list[Sequence[Improvement]] = []
    try:
        for (path, problem, _), options, step in product(loaded, methods, range(seeds)):
            seeded = replace(options, seed=options.seed + step)
            row, history = _measure(problem, seeded, links)
            rows.append({"file": path} | row)
            histories.append(history)
    finally:  # Ctrl-C keeps the rows so far.
        means = [summarise(rows[start : start + seeds]) for start in range(0, len(rows), seeds)]
        if csv_path and not (as_json and csv_path == "-"):
            write_text(csv_path, _as_csv(rows))
        if report:
            write_text(report, page(means, rows, histories, seeds))
        if as_json:
            print_json({"rows": rows, "means": means})
        elif csv_path != "-":
            print_table(table_of(means) if seeds > 1 else _table(rows), right_from=4)
            for row in filter(lambda row: row["note"], rows):
                note(f"{row['file']}, {row['algorithm']}: {row['note']}")


def _listed(texts: Sequence[str]) -> list[str]:
    return ",".join(texts).replace(",", " ").split()


def _methods(
    base: RunOptions, algorithms: Sequence[str], trees: Sequence[str], params: Mapping[str, str]
) -> Iterator[RunOptions]:
    for tree in trees:
        if tree not in TREES:
            raise unknown("tree", tree, TREES)
    declared = list(map(find_algorithm, algorithms))
    known = [parameter.name for algorithm in declared for parameter in algorithm.parameters]
    for name in params.keys() - known:
        raise unknown("parameter", name, known)
    for algorithm in declared:  # Each takes the trees, parameters and ends that it has.
        rounds = base.rounds if algorithm.has_rounds else None
        gap = base.gap if algorithm.proves or algorithm.bounds else None
        own = {p.name: params[p.name] for p in algorithm.parameters if p.name in params}
        usable: list[str | None] = [tree for tree in trees if tree in algorithm.trees]
        for choice in usable or [None]:
            yield replace(
                base, algorithm=algorithm.name, tree=choice, params=own, rounds=rounds, gap=gap
            )


def _measure(problem: Problem, options: RunOptions, links: Links | None) -> Measured:
    nodes, supervisor = Simulated(links, options.seed) if links else Launched(), None
    start = nodes.now()
    try:
        with Display() as display:
            supervisor = Supervisor(problem, options, nodes, display.show)
            run = (at_once if links else background.wait)(supervisor.run())
    except DcopError as error:
        found = supervisor.salvage() if supervisor else None
        row = _row(problem, options, found.result if found else None) | _failure(error)
        return row | {"seconds": round(nodes.now() - start, 3)}, found.history if found else ()
    return _row(problem, options, run.result), run.history


def _failure(error: DcopError) -> dict[str, Any]:
    status = next(word for kind, word in _FAILURES if isinstance(error, kind))
    return {"status": status, "note": str(error)}


def _row(problem: Problem, options: RunOptions, result: Result | None) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(_COLUMNS[1:])
    row |= {"algorithm": options.algorithm, "tree": options.tree, "seed": options.seed}
    if result is None:
        return row
    return (
        row
        | {name: result.metrics[name] for name in ("seconds", "rounds", *_METRICS)}
        | {
            "tree": result.tree,
            "status": result.status,
            "objective": result.objective,
            "bound": proved_bound(result, problem.sense),
            "messages": sum(result.metrics["messages"].values()),
        }
    )


def _table(rows: Sequence[dict[str, Any]]) -> list[Sequence[object]]:
    formats = {"messages": format_count, "bytes": format_bytes, "utilities_sent": format_count}
    columns = _COLUMNS[:9]
    lines = [
        ["" if row[c] is None else formats[c](row[c]) if c in formats else row[c] for c in columns]
        for row in rows
    ]
    return [[column.replace("_", " ") for column in columns], *lines]


def _as_csv(rows: Sequence[dict[str, Any]]) -> str:
    def inert(cell: object) -> object:
        """A spreadsheet would run text that starts like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_COLUMNS, *([inert(row[column]) for column in _COLUMNS] for row in rows)])
    return text.getvalue()
