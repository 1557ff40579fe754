"""A forked child has its parent's gRPC state without the threads behind it, and would crash."""

import gc
import os
import sys

from dcop_node.errors import InputError

_first_user: int | None = None
_was_imported_by_parent = False


def _after_fork() -> None:
    global _was_imported_by_parent
    _was_imported_by_parent = "grpc" in sys.modules
    if _was_imported_by_parent:
        gc.freeze()  # Collecting one of the parent's servers would wait for ever for its thread.


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)


def can_use_grpc() -> bool:
    """Whether that is surely safe, for those who have a choice."""
    return not _was_imported_by_parent


def claim_grpc() -> None:
    """Before any use of it. A parent that has only imported it does its children no harm."""
    global _first_user
    if (_first_user := _first_user or os.getpid()) != os.getpid():
        raise forked()


def forked() -> InputError:
    return InputError(
        "this needs gRPC, but the process was forked from one that had used it; start "
        'processes with multiprocessing.get_context("spawn")'
    )
