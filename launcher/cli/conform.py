"""`dcop conform`"""

from collections.abc import Sequence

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
def conform(command: Sequence[str], to: str, timeout: float, links: str) -> None:
    """Test a node written in another language. COMMAND gets its node file last, or at {}."""
    from launcher.conformance import TRIALS, fault_in

    failed = 0
    for trial in TRIALS:
        fault = background.wait(fault_in(trial, command, to, timeout, links))
        print(
            printable(f"FAILED {trial.title}: {fault}" if fault else f"ok     {trial.title}"),
            flush=True,
        )
        failed += bool(fault)
    if failed:
        raise NodeError(f"{failed} of {len(TRIALS)} trials failed")
