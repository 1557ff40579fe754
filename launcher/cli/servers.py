"""`dcop worker` and `dcop serve`: the two long-lived services."""

import signal
from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dcop_node.errors import InputError
from dcop_node.hosting.machine import spare_memory
from dcop_node.units import parse_bytes
from dcop_node.wire.control import Credentials
from launcher import background
from launcher.cli import shared

if TYPE_CHECKING:
    from launcher.operations import Operations


def _listen(default: str) -> Callable[[shared.F], shared.F]:
    return click.option(
        "--listen",
        default=default,
        show_default=True,
        metavar="HOST:PORT",
        help="Port 0 takes any.",
    )


def _max_runs(default: int) -> Callable[[shared.F], shared.F]:
    return click.option(
        "--max-runs",
        type=click.IntRange(1, 1000),
        default=default,
        show_default=True,
        help="Runs at once.",
    )


_operating = shared.together(
    click.option("--metrics", metavar="HOST:PORT", help="Offer Prometheus metrics there."),
    click.option(
        "--grace",
        type=click.FloatRange(0, 10**6),
        default=20,
        show_default=True,
        metavar="SECONDS",
        help="How long runs may go on after SIGTERM.",
    ),
)


def _until_stopped(operations: "Operations", work: Coroutine[Any, Any, None]) -> None:
    def drain(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # A second one does not wait.
        background.Job(operations.drain()).start()

    signal.signal(signal.SIGTERM, drain)
    with suppress(KeyboardInterrupt):
        background.wait(work)


def _ready(address: str) -> None:
    print(f"listening on {address}", flush=True)


@click.command()
@_listen("127.0.0.1:20990")
@click.option(
    "--credentials", default="", metavar="FOLDER", help="As --new-credentials makes them."
)
@click.option(
    "--new-credentials",
    metavar="FOLDER",
    help="Make credentials for workers and launchers, and exit.",
)
@shared.insecure
@shared.keep_authority
@_max_runs(8)
@_operating
@shared.flag("--stdio", "Serve one run on standard input and output, as under ssh and srun.")
def worker(
    listen: str,
    credentials: str,
    new_credentials: str | None,
    insecure: bool,
    max_runs: int,
    stdio: bool,
    keep_authority: Path | None,
    metrics: str | None,
    grace: float,
) -> None:
    """Host nodes for launchers on other machines."""
    if stdio:
        from dcop_node.hosting.stdio import main

        main()
    from launcher.deploy import certificates, daemon
    from launcher.operations import Operations

    if new_credentials:
        daemon.new_credentials(Path(new_credentials), keep_authority)
        print(f"Copy authority.pem and worker.* from {new_credentials} to each host.")
        return
    keys = daemon.read_credentials(credentials, "worker", insecure)
    if credentials:
        certificates.checked(keys, Path(credentials, "worker.pem"))
    operations = Operations(max_runs, grace, metrics)
    _until_stopped(operations, daemon.serve_worker(listen, keys, operations, _ready))


@click.command()
@_listen("127.0.0.1:20991")
@click.option("--tls-cert", metavar="FILE", help="The server's certificate, in PEM.")
@click.option("--tls-key", metavar="FILE", help="Its key, in PEM.")
@click.option("--token-file", metavar="FILE", help="Holds the token that clients must present.")
@_max_runs(4)
@_operating
@shared.max_memory
@click.option(
    "--timeout",
    type=click.FloatRange(0.1, 10**8),
    default=3600,
    show_default=True,
    metavar="SECONDS",
    help="The longest that one run may take.",
)
@click.option(
    "--max-idle",
    type=click.FloatRange(0.1, 10**8),
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="The longest that a Watch call may wait for its next request.",
)
def serve(
    listen: str,
    tls_cert: str | None,
    tls_key: str | None,
    token_file: str | None,
    max_runs: int,
    max_memory: str | None,
    timeout: float,
    max_idle: float,
    metrics: str | None,
    grace: float,
) -> None:
    """Solve and plan for gRPC clients."""
    from launcher.deploy.certificates import checked, read_pem
    from launcher.formats.text import read_document
    from launcher.operations import Operations
    from launcher.service import Limits, serve_solver

    if bool(tls_cert) != bool(tls_key):
        raise InputError("--tls-cert and --tls-key go together")
    tls = Credentials()
    if tls_cert and tls_key:
        tls = checked(
            Credentials(certificate=read_pem(Path(tls_cert)), key=read_pem(Path(tls_key))), tls_cert
        )
    token = read_document(token_file).text.strip() if token_file else ""
    memory = parse_bytes(max_memory) if max_memory else spare_memory()
    limits = Limits(max_runs, max(1, memory // max_runs), timeout, max_idle)
    operations = Operations(max_runs, grace, metrics)
    _until_stopped(operations, serve_solver(listen, tls, token, limits, operations, _ready))
