"""What the applications share: a process and a key for each party, and a picture."""

import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from html import escape
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from dcop_node import Party

T = TypeVar("T")
Bar = tuple[float, float, str, int]
"""Its start, its length, its text, and the number of its colour."""

COLOURS = ("#2563a8", "#c2410c", "#15803d", "#7e22ce", "#a16207", "#64707d")


def run_parties(
    program: Callable[[str, Party], T], names: Sequence[str], coordinator: str | None = None
) -> dict[str, T]:
    """In real use each party makes its own key, and runs `program` on its own machine."""
    with tempfile.TemporaryDirectory() as keys:
        addresses = addresses_and_keys(names, coordinator, keys)
        with ProcessPoolExecutor(len(names), get_context("spawn")) as pool:
            jobs = {name: pool.submit(take_part, program, name, addresses, keys) for name in names}
            return {name: job.result() for name, job in jobs.items()}


def addresses_and_keys(
    names: Sequence[str], coordinator: str | None, keys: str
) -> dict[str, str | None]:
    """If there is a coordinator, only it opens a port."""
    dcop, addresses = Path(sys.executable).with_name("dcop"), dict[str, str | None]()
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in names]
    for name, listener in zip(names, listeners, strict=True):
        listens = coordinator in (None, name)
        addresses[name] = f"127.0.0.1:{listener.getsockname()[1]}" if listens else None
        listener.close()
        subprocess.run([dcop, "identity", name, "-o", keys], check=True, capture_output=True)
    return addresses


def party_of(name: str, addresses: Mapping[str, str | None], keys: str) -> Party:
    linked = (other for other, at in addresses.items() if other != name and (at or addresses[name]))
    peers = {other: (addresses[other], f"{keys}/{other}.pem") for other in linked}
    return Party(name, listen=addresses[name], key=f"{keys}/{name}.key", peers=peers)


def take_part(
    program: Callable[[str, Party], T], name: str, addresses: Mapping[str, str | None], keys: str
) -> T:
    with party_of(name, addresses, keys) as party:
        return program(name, party)


def draw(path: str, columns: Sequence[str], rows: Mapping[str, Sequence[Bar]]) -> None:
    """A timetable as SVG. A row with no bars is a heading."""
    left, width, height = 150, 720 / len(columns), 22

    def text(x: float, y: float, words: str, look: str = 'text-anchor="middle"') -> str:
        return f'<text x="{x:.0f}" y="{y + 15}" {look}>{escape(words)}</text>'

    parts = [text(left + width * (i + 0.5), 0, title) for i, title in enumerate(columns)]
    for number, (label, bars) in enumerate(rows.items(), 1):
        y = number * height
        parts.append(text(6, y, label, "" if bars else 'font-weight="bold"'))
        for start, length, words, colour in bars:
            box = f'x="{left + start * width:.0f}" y="{y + 1}" width="{length * width - 2:.0f}"'
            parts.append(f'<rect {box} height="20" rx="3" fill="{COLOURS[colour]}"/>')
            middle = left + (start + length / 2) * width
            parts.append(text(middle, y, words, 'text-anchor="middle" fill="white"'))
    size = f'width="{left + 726}" height="{height * (len(rows) + 1) + 6}"'
    Path(path).write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
        f'<rect {size} fill="white"/>{"".join(parts)}</svg>\n'
    )
    print(f"The picture is {path}")
