"""Every failure a user can meet. Each message names the cause and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from typing import Any, Self


class DcopError(Exception):
    """The base of all errors that this package raises on purpose.

    Attributes:
        result: The best assignment that the run had found, as a `Result`, or None.
    """

    exit_code = 4
    result: Any = None
    """A `Result` with the best assignment that the run had found, if it had one."""
    told = ""
    """What other parties hear in place of a message that might quote something private."""
    lost: tuple[str, ...] = ()
    """The parties whose loss is the cause."""

    def telling(self, others: str) -> Self:
        """Internal."""
        self.told = others
        return self

    def losing(self, *parties: str) -> Self:
        """Internal."""
        self.lost = parties
        return self


class InputError(DcopError, ValueError):
    """A problem, file or option is wrong. The command exits with 2."""

    exit_code = 2


class UnknownOptionError(InputError, TypeError):
    """Also what Python raises for a keyword that a function does not take."""


class LimitError(DcopError):
    """The run needs more time or memory than it may use. The command exits with 3."""

    exit_code = 3


class TimeLimitError(LimitError):
    """The run reached its time-out."""


class NodeError(DcopError):
    """A node, a host or a party failed. The command exits with 4."""


class ProtocolError(NodeError):
    """A peer sent something that the protocol does not allow."""


class RestartError(NodeError):
    """The run cannot go on, but could start again in a later epoch."""

    def __init__(self, cause: str, epoch: int) -> None:
        super().__init__(cause)
        self.epoch = epoch


def error_for(exit_code: int, message: str) -> DcopError:
    """Rebuild an error that crossed a process boundary."""
    return {2: InputError, 3: LimitError}.get(exit_code, NodeError)(message)


def as_dcop_error(error: BaseException, where: str) -> DcopError:
    if isinstance(error, DcopError):
        return error
    if isinstance(error, MemoryError):
        return LimitError(f"{where} ran out of memory; set a lower --max-memory")
    failure = NodeError(f"{where} failed: {type(error).__name__}: {error}")
    failure.__cause__ = error
    return failure


def check_path(path: object) -> None:
    """Python raises a ValueError for this, where any other bad path gives an OSError."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r:.200} is no path, as it has a NUL")


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match."""
    names = [str(candidate) for candidate in islice(known, 20_000)]
    folded = {candidate.lower(): candidate for candidate in names}
    text = str(name)[:200]
    if nearest := get_close_matches(text.lower(), folded, n=1, cutoff=0.5):
        return InputError(f"unknown {what} '{text}'; did you mean '{folded[nearest[0]]}'?")
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return InputError(f"unknown {what} '{text}'" + (f"; expected one of {listed}" if names else ""))
