"""Running the real command, and finding the files to run it on."""

import csv
import json
import math
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from benchmarks.parties import free_ports as free_ports
from launcher.formats import render

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
SHARED = ROOT.parent / "shared"
INSTANCES, FIELD, WIDE = SHARED / "instances", SHARED / "field", SHARED / "wide"
DCOP = str(Path(sys.executable).with_name("dcop"))
MEETINGS, MEETINGS_OPTIMUM = EXAMPLES / "meetings.yaml", 23


def known_optima(keep, folder=INSTANCES, slow=lambda row: False):
    """The rows of a shared folder's answers, as test parameters."""
    if not (folder / "expected.tsv").exists():
        reason = f"../shared/{folder.name} is absent"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    with open(folder / "expected.tsv") as file:
        return [
            pytest.param(row, id=row["file"], marks=[pytest.mark.slow] * slow(row))
            for row in csv.DictReader(file, delimiter="\t")
            if keep(row)
        ]


def sweep(quick, count):
    """Gives a test `seeds`: a few under `make test`, and the rest under `make test-slow`."""
    rest = pytest.param(range(quick, count), marks=pytest.mark.slow, id="rest")
    return pytest.mark.parametrize("seeds", [pytest.param(range(quick), id="first"), rest])


def is_known_objective(objective, row):
    """Reals are right to the digits shown."""
    if not (digits := len(row["objective"].partition(".")[2])):
        return objective == int(row["objective"])
    return math.isclose(objective, float(row["objective"]), rel_tol=1e-10, abs_tol=0.6 / 10**digits)


def dcop(*arguments, prefix=(), **options):
    command = [*prefix, DCOP, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert "Traceback" not in done.stderr
    return done


def dcop_json(*arguments, **options):
    done = dcop(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(list(map(str, command)), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def answer_of(process):
    out, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    return json.loads(out)


@contextmanager
def server(*arguments):
    with started(DCOP, *arguments, "--listen", "127.0.0.1:0") as process:
        line = process.stdout.readline()
        assert line.startswith("listening on"), process.stderr.read()
        process.address = line.split()[-1]
        yield process


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return value


def children_of(process):
    return psutil.Process(process.pid).children(recursive=True)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def is_listening(address):
    host, port = address.split(":")
    with socket.socket() as probe:
        return probe.connect_ex((host, int(port))) == 0


def saved(case, path, format_name="yaml"):
    path.write_text(render(case.problem() if hasattr(case, "problem") else case, format_name))
    return path


def installed(package, folder):
    """Install a package into `folder`. Returns an environment in which Python finds it."""
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    pip = [sys.executable, "-m", "pip", "-q", "install"]
    subprocess.run([*pip, *offline, "--target", folder, package], check=True)
    return os.environ | {"PYTHONPATH": str(folder)}
