"""Output for a person: tables on standard output, notes and progress on standard error."""

import json
import shutil
import sys
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from dcop_node.lifecycle.progress import in_words
from dcop_node.protocol.report import Progress
from dcop_node.run.result import Result

if TYPE_CHECKING:
    from rich.status import Status

_QUIET_SECONDS = 0.5


def note(text: str) -> None:
    print(f"note: {printable(text)}", file=sys.stderr, flush=True)


def show_notes(result: Result, told: Collection[str]) -> None:
    """Those that the run has added to what was `told` when the files were read."""
    for text in result.details.get("notes", ()):
        if text not in told:
            note(text)


def printable(value: object) -> str:
    """Names come from files, and must not steer the terminal."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    if isinstance(value, tuple):
        text = f"[{', '.join(map(printable, value))}]"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_table(rows: Iterable[Sequence[object]], right_from: int | None = None) -> None:
    """Aligned columns. Those from `right_from` on are numbers, and go below if there is no room."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    names = list(range(len(widths)))[:right_from]
    room = shutil.get_terminal_size().columns + 2 if sys.stdout.isatty() else sys.maxsize
    parts = [names.copy()]
    for column in range(len(names), len(widths)):
        if sum(widths[i] + 2 for i in (*parts[-1], column)) > room and parts[-1] != names:
            parts.append(names.copy())
        parts[-1].append(column)
    for part in parts:
        print(end="" if part is parts[0] else "\n")
        for row in cells:
            aligned = (
                row[i].ljust(widths[i]) if i in names else row[i].rjust(widths[i]) for i in part
            )
            print("  ".join(aligned).rstrip())


def show_notices(progress: Progress) -> None:
    for notice in progress.notices:
        note(notice)


class Display:
    """A line of progress on a terminal. A quick run ends before it, or its library, appears."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._status: Status | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._status:
            self._status.stop()

    def show(self, progress: Progress) -> None:
        show_notices(progress)
        elapsed = time.monotonic() - self._start
        if elapsed < _QUIET_SECONDS or not sys.stderr.isatty():
            return
        from rich.console import Console
        from rich.text import Text

        text = Text(f"{elapsed:.0f} s  {printable(in_words(progress))}")
        if self._status is None:
            self._status = Console(stderr=True).status(text)
            self._status.start()
        self._status.update(text)
