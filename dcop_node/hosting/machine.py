"""What this machine can give a run."""

import asyncio
import gc
import os
import socket
import sys
from contextlib import suppress

from dcop_node.errors import LimitError
from dcop_node.resources import free_memory

_SAFE_SHARE = 0.6
_FILES_FOR_A_LOOP = 20
FILES_KEPT_FREE = 32
"""For Python, the event loop and gRPC themselves."""


def collect_garbage_for(nodes: int) -> None:
    """In a process of our own: the rarer the more nodes, as their objects live to the end.

    So do the modules and the problem, which are left out from here on.
    """
    gc.freeze()
    gc.set_threshold(max(50_000, 100 * nodes))


def spare_memory() -> int:
    """A safe share of what is free, rounded down so that runs close in time plan alike."""
    share = int(free_memory() * _SAFE_SHARE)
    step = 1 << max(0, share.bit_length() - 3)
    return share // step * step


def raise_open_file_limit() -> int:
    """Lift the soft limit, which is 256 on some laptops, as far as allowed. Returns it."""
    if sys.platform == "win32":
        return 16_384
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (2**20 if hard == resource.RLIM_INFINITY else min(hard, 2**20), 10_240):
        if wanted > soft != resource.RLIM_INFINITY:
            with suppress(ValueError, OSError):  # macOS allows less than its hard limit says
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                return wanted
    return 2**20 if soft == resource.RLIM_INFINITY else soft


def require_open_files(needed: int, advice: str = "") -> None:
    """Running out of them shows as anything but that: a port in use, a hang or an abort."""
    if needed > (allowed := raise_open_file_limit()):
        raise LimitError(
            f"one process would need {needed} open files, and may have {allowed}; "
            f"{advice}raise the limit (ulimit -n)"
        )


def likely_address() -> str:
    """The address at which ssh reached this machine, or else its name."""
    connection = os.environ.get("SSH_CONNECTION", "").split()
    return connection[2] if len(connection) == 4 else socket.gethostname()


def new_event_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    require_open_files(_FILES_FOR_A_LOOP)
    import uvloop

    return uvloop.new_event_loop()
