"""Waiting for files to be saved.

It looks at what each path leads to now. The system's notifications would follow a folder instead,
and fall silent when a deployment replaces that folder or swaps a link on the path.
"""

import os
import threading
from collections.abc import Iterator, Sequence

from dcop_node.errors import InputError

_SECONDS_BETWEEN_LOOKS = 0.1


def saves(paths: Sequence[str], stop: threading.Event | None = None) -> Iterator[None]:
    """Yields once when the watching has begun, and then after each save."""
    if missing := [path for path in paths if not os.path.isfile(path)]:
        raise InputError(f"{missing[0]}: only a file can be watched")
    stop = stop or threading.Event()
    told = before = list(map(_state, paths))
    yield
    while not stop.wait(_SECONDS_BETWEEN_LOOKS):
        now = list(map(_state, paths))
        if told != now == before:  # It has changed, and is no longer being written.
            told = now
            yield
        before = now


def _state(path: str) -> tuple[int, ...] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
