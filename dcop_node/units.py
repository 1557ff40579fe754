"""Sizes, counts, durations and lists as people write them."""

import math
import re
from collections.abc import Sequence
from numbers import Integral, Real

from dcop_node.errors import InputError

_PREFIXES = " KMGTP"
_NAMES_SHOWN = 10


def is_within(number: object, low: float, high: float) -> bool:
    return isinstance(number, Real) and low <= float(number) <= high


def whole_number(what: str, number: object, low: int, high: int) -> int:
    """A plain integer, also from numpy's, whose text and protobuf form would differ."""
    if not isinstance(number, Integral) or not low <= int(number) <= high:
        raise InputError(f"{what} must be a whole number from {low} to {high}, not {number!r}")
    return int(number)


def parse_bytes(text: str | float) -> int:
    """Read a size such as 512M or 1.5GiB. Prefixes are powers of 1024."""
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?) ?([KMGT]?)(?:I?B)?", str(text).strip().upper())
    size = int(float(match[1]) * 1024 ** _PREFIXES.index(match[2] or " ")) if match else 0
    if not 0 < size < 2**63:
        raise InputError(f"'{text}' is not a memory size; write it like 512M or 8G")
    return size


def format_bytes(size: float) -> str:
    if size < 1024:
        return f"{size:.0f} B"
    power = int(math.log2(size)) // 10
    if power >= len(_PREFIXES):
        return f"{format_count(size)} bytes"
    return f"{size / 1024**power:.1f} {_PREFIXES[power]}iB"


def format_count(count: float) -> str:
    return f"{count:,.0f}" if count < 10**7 else f"10^{math.log10(count):.1f}"


def format_duration(seconds: float) -> str:
    for unit, length in ("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{format_count(seconds / length)} {unit}"
    if seconds < 0.001:
        return "<1 ms"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def in_short(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
    return ", ".join(names[:_NAMES_SHOWN]) + more
