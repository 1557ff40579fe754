"""Options that several commands take, and reading the problem that they name."""

import json
import threading
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from dcop_node.errors import DcopError, InputError, TimeLimitError
from dcop_node.lifecycle.options import LINKS, RunOptions
from dcop_node.model.settings import TREES
from dcop_node.wire.control import DEFAULT_PATIENCE
from launcher import background
from launcher.cli import STARTED
from launcher.cli.display import Display, note, show_notes
from launcher.formats import load
from launcher.formats.reading import parse_number

if TYPE_CHECKING:
    from dcop_node.lifecycle.run import BaseRun

_SECONDS_OF_GRACE = 0.5

F = TypeVar("F", bound=Callable[..., Any])


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _workers(context: click.Context, parameter: click.Parameter, text: str | None) -> object:
    return int(text) if text and text.isdecimal() else text


def _params(context: click.Context, parameter: click.Parameter, texts: Sequence[str]) -> object:
    params: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or params.setdefault(name.strip(), value) != value:
            raise click.BadParameter(f"write each parameter once, as NAME=VALUE, unlike '{text}'")
    return params


def _start(context: click.Context, parameter: click.Parameter, path: str | None) -> object:
    if path is None:
        return None
    from launcher.formats.text import read_document

    try:
        assignment = json.loads(read_document(path).text)["assignment"]
    except (json.JSONDecodeError, TypeError, KeyError, RecursionError):
        assignment = None
    if not isinstance(assignment, dict) or not assignment:
        raise InputError(f"{path}: it is not a result of `dcop solve --json` with an assignment")
    return assignment


def _change_cost(
    context: click.Context, parameter: click.Parameter, texts: Sequence[str]
) -> object:
    costs = {name: parse_number(cost) for name, _, cost in (t.rpartition("=") for t in texts)}
    if "" in costs and len(costs) > 1:
        raise click.BadParameter("give one cost for all variables, or one for each as NAME=COST")
    return costs.get("", costs or 0)


def flag(name: str, description: str) -> Callable[[F], F]:
    return click.option(name, is_flag=True, help=description)


files = click.argument("files", nargs=-1, required=True, metavar="FILE...")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
allow_python = flag("--allow-python", "Let a YAML file run any Python. Only if you trust it.")
reading = together(
    click.option("--encoding", metavar="NAME", help="The files' encoding, if it is not detected."),
    allow_python,
    click.option("--evidence", metavar="FILE", help="For a UAI file. [default: FILE.uai.evid]"),
    flag("--no-evidence", "Ignore FILE.uai.evid."),
    click.option(
        "--shared",
        multiple=True,
        metavar="PATTERN",
        help="The rows of a linear model that its owners share. Repeatable.",
    ),
    click.option("--seed", type=int, metavar="N", help="For random choices, and for noise_level."),
)
timeout = click.option("--timeout", type=float, metavar="SECONDS", help="Give up after this long.")
max_memory = click.option(
    "--max-memory", metavar="SIZE", help="Table memory, like 512M. [default: 60% of what is free]"
)
time_limit = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Settle for the best found by then."
)
explain = flag("--explain", "If it is infeasible, shrink the conflict until no constraint can go.")
history = click.option("--history", metavar="OUT.csv", help="Write a row at each improvement.")
stability = together(
    click.option(
        "--start", callback=_start, metavar="RESULT.json", help="An earlier answer to keep."
    ),
    click.option(
        "--change-cost",
        multiple=True,
        callback=_change_cost,
        metavar="[NAME=]COST",
        help="For changing any variable's value, or that one's. Repeatable.",
    ),
    click.option(
        "--fix", "fixed", multiple=True, metavar="NAME", help="Keep its value. Repeatable."
    ),
)
tuning = together(
    time_limit,
    click.option("--gap", type=float, metavar="PERCENT", help="Stop once the bounds are so close."),
    click.option("--rounds", type=int, metavar="N", help="Stop a round-based algorithm after N."),
    click.option(
        "--param",
        "params",
        multiple=True,
        callback=_params,
        metavar="NAME=VALUE",
        help="A parameter of the algorithm. Repeatable.",
    ),
    explain,
    flag("--neighbours-only", "Link only nodes that share a constraint."),
    max_memory,
    flag("--insist", "Carry out a plan even if it would take days."),
    click.option(
        "--goods-per-message", type=int, default=1, metavar="N", help="ODPOP's batch size."
    ),
)
method = together(
    click.option(
        "--algo",
        "algorithm",
        default="auto",
        metavar="NAME",
        help="One that `dcop algorithms` lists. [default: auto]",
    ),
    click.option("--tree", metavar="NAME", help=f"{', '.join(TREES)}."),
    click.option("--coordinator", metavar="NAME", help="For own models: the owner at the root."),
    flag("--as-one", "Under prices, each party offers for its model as a whole, which shows less."),
    tuning,
)
keep_authority = click.option(
    "--keep-authority",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Keep the authority's key there, for `dcop renew`.",
)
insecure = flag("--insecure", "Use plain text between machines.")
patience = click.option(
    "--patience",
    type=float,
    default=DEFAULT_PATIENCE,
    metavar="SECONDS",
    show_default=True,
    help="How long a worker or link may be silent.",
)
hosts = click.option("--hosts", metavar="FILE|A,B|slurm", help="Use these machines.")
deployment = together(
    click.option(
        "--links",
        type=click.Choice(LINKS),
        default="auto",
        help="gRPC between all nodes, or only between workers. [default: gRPC where it is cheap]",
    ),
    click.option(
        "--workers",
        callback=_workers,
        metavar="N|per-node",
        help="Processes on each machine. [default: what is fastest]",
    ),
    hosts,
    insecure,
    patience,
    timeout,
)
run_of_files = together(files, method, deployment, reading, as_json)


def run_options(chosen: dict[str, Any]) -> RunOptions:
    of_reading = ("seed", "encoding", "allow_python", "evidence", "no_evidence", "shared")
    others = {name: value for name, value in chosen.items() if name not in of_reading}
    return RunOptions(seed=chosen["seed"] or 0, **others)


def read_problem(paths: Sequence[str], chosen: dict[str, Any]) -> tuple[Any, RunOptions]:
    """Load the files as the `reading` options say. The other options are the run's."""
    seed = chosen["seed"]
    how = {name: chosen[name] for name in ("encoding", "allow_python", "shared")}
    evidence, ignored = chosen["evidence"], chosen["no_evidence"]
    if evidence and ignored:
        raise InputError("give --evidence or --no-evidence, not both")
    how["evidence"] = evidence or not ignored
    options = run_options(chosen)
    loaded: Future[Any] = Future()

    def read() -> None:
        try:
            loaded.set_result(load(*paths, noise_seed=seed, **how))
        except Exception as error:
            loaded.set_exception(error)

    allowed = min(filter(None, (options.timeout, options.time_limit)), default=None)
    if allowed is None:
        read()
    else:  # Reading cannot be interrupted, but it can be left behind.
        threading.Thread(target=read, daemon=True).start()
        allowed += 0 if allowed == options.timeout else _SECONDS_OF_GRACE
    try:
        problem = loaded.result(allowed and min(allowed, threading.TIMEOUT_MAX))
    except TimeoutError:
        option = "--timeout" if allowed == options.timeout else "--time-limit"
        raise TimeLimitError(
            f"still reading {paths[0]} after {allowed:g} s; raise {option}"
        ) from None
    for text in problem.notes:
        note(text)
    return problem, options


def run_files(
    paths: Sequence[str], chosen: dict[str, Any], show: Callable[["BaseRun"], None]
) -> None:
    run_problem(*read_problem(paths, chosen), show)


def run_problem(problem: Any, options: RunOptions, show: Callable[[Any], None]) -> None:
    from dcop_node.hosting.machine import collect_garbage_for
    from dcop_node.lifecycle.supervisor import Supervisor
    from launcher.deploy.launched import Launched

    collect_garbage_for(len(getattr(problem, "variables", ())))

    def show_with_notes(run: "BaseRun") -> None:
        show_notes(run.result, problem.notes)
        show(run)

    display = Display()
    spent = time.perf_counter() - STARTED
    supervisor = Supervisor(problem, options, Launched(), display.show, seconds_spent=spent)
    run_and_show(supervisor.run(), supervisor.salvage, display, show_with_notes)


def run_and_show(
    work: Coroutine[Any, Any, "BaseRun"],
    salvage: Callable[[], "BaseRun | None"],
    display: Display,
    show: Callable[["BaseRun"], None],
) -> None:
    """`show` gets the run, or after a failure as much of it as has an assignment."""
    try:
        with display:
            run = background.wait(work)
    except (DcopError, KeyboardInterrupt):
        if found := salvage():
            show(found)
        raise
    show(run)
