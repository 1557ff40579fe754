"""`dcop conform`"""

from collections.abc import Callable, Coroutine, Sequence
from functools import partial

import click

from dcop_node.errors import NodeError
from launcher import background
from launcher.cli.display import printable


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("command", nargs=-1, required=True)
@click.option(
    "--to", type=click.Choice(["yaml", "json"]), default="yaml", help="Its node file's form."
)
@click.option(
    "--timeout", default=20.0, show_default=True, metavar="SECONDS", help="For each trial."
)
@click.option(
    "--links",
    type=click.Choice(["grpc", "direct"]),
    default="grpc",
    help="Test it as one variable's server, or as a party's. [default: grpc]",
)
@click.option("--prices", is_flag=True, help="Test it as a party in a run by prices.")
def conform(command: Sequence[str], to: str, timeout: float, links: str, prices: bool) -> None:
    """Test a node written in another language. COMMAND gets its node file last, or at {}."""
    from launcher.conformance import prices as by_prices
    from launcher.conformance import tables

    trials = by_prices.TRIALS if prices else tables.TRIALS
    fault_in: Callable[..., Coroutine[None, None, str | None]] = (
        by_prices.fault_in if prices else partial(tables.fault_in, form=to, links=links)
    )
    failed = 0
    for trial in trials:
        title, fault = trial.title, background.wait(fault_in(trial, command, seconds=timeout))
        print(
            printable(f"FAILED {title}: {fault}" if fault else f"ok     {title}"),
            flush=True,
        )
        failed += bool(fault)
    if failed:
        raise NodeError(f"{failed} of {len(trials)} trials failed")
