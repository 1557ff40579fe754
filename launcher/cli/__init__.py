"""The `dcop` command. Whatever goes wrong ends here as a short message and an exit code."""

import errno
import gc
import io
import os
import signal
import sys
import time
from contextlib import suppress
from typing import NoReturn

from dcop_node.resources import FOR_OUR_OWN_PROCESSES

STARTED = time.perf_counter()
_INTERRUPTED, _BROKEN_PIPE = 130, 141
_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF, errno.EIO)


def main() -> NoReturn:
    os.environ.update(FOR_OUR_OWN_PROCESSES | os.environ)
    gc.set_threshold(100_000)  # Imports and nodes make many objects that live to the end.
    for name in "SIGINT", "SIGTERM":
        signal.signal(getattr(signal, name), signal.default_int_handler)
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    if sys.stdout is None:
        print(
            "dcop: cannot write the output: standard output is closed", file=sys.stderr, flush=True
        )
        os._exit(2)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _run()
        sys.stdout.flush()
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        status = _fail("interrupted", _INTERRUPTED)
    except BrokenPipeError:
        status = _BROKEN_PIPE
    except OSError as error:
        status = _fail(f"cannot write the output: {error.strerror}", 2)
    # All is cleaned up by now, and unloading gRPC would take longer than a small solve.
    os._exit(status)


def _run() -> int:
    import click

    from dcop_node.errors import as_dcop_error
    from launcher.cli.commands import dcop

    try:
        with dcop.make_context("dcop", sys.argv[1:]) as context:
            dcop.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        error.show()
        return 2
    except BrokenPipeError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _CANNOT_WRITE and not error.filename:
            raise
        if os.environ.get("DCOP_DEBUG"):
            raise
        failure = as_dcop_error(error, "the launcher")
        return _fail(str(failure), failure.exit_code)
    return 0


def _fail(message: str, status: int) -> int:
    with suppress(OSError):
        sys.stdout.flush()
    with suppress(OSError):
        print(f"dcop: {message}", file=sys.stderr, flush=True)
    return status
