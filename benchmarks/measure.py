"""Time and peak memory of a whole command, with all the processes that it starts."""

import re
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_SAMPLE_SECONDS = 0.02


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: int
    status: int | None
    """None if the command was stopped at the time limit."""
    output: str


def measure(command: Sequence[str], limit: float) -> Measurement:
    peaks: dict[psutil.Process, int] = {}
    finished = threading.Event()
    stopped = False

    def watch(root: psutil.Process) -> None:
        nonlocal stopped
        family, samples = [root], 0
        while not finished.wait(_SAMPLE_SECONDS):
            samples += 1
            stopped = time.perf_counter() - start > limit
            with suppress(psutil.Error):
                if stopped or samples % 10 == 0:
                    family = [root, *root.children(recursive=True)]
            for member in family:
                with suppress(psutil.Error):
                    peaks[member] = max(peaks.get(member, 0), _peak(member))
                    if stopped:
                        member.kill()

    with tempfile.TemporaryFile("w+", errors="replace") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.DEVNULL
        )
        watcher = threading.Thread(target=watch, args=(psutil.Process(process.pid),))
        watcher.start()
        try:
            status = process.wait()
            seconds = time.perf_counter() - start
        finally:
            finished.set()
            watcher.join()
        output.seek(0)
        return Measurement(seconds, sum(peaks.values()), None if stopped else status, output.read())


def _peak(process: psutil.Process) -> int:
    """Linux keeps the true peak. Elsewhere this is a sample."""
    with suppress(OSError):
        if match := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return 1024 * int(match[1])
    return process.memory_info().rss
