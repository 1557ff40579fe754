"""In someone else's program, whose environment and children stay its own."""

import os
import subprocess
import sys

import pytest

from dcop_node import InputError, Party, Problem, load, rehearse, save, solve
from tests.helpers import MEETINGS, free_ports
from tests.parties.running import buyer

PREAMBLE = """
import multiprocessing, os, sys
from concurrent.futures import ThreadPoolExecutor
from dcop_node import InputError, Party, Problem
keys, port = sys.argv[1], int(sys.argv[2])
at = {"ann": f"127.0.0.1:{port}", "bob": None}

def party(name, other):
    peers = {other: (at[other], f"{keys}/{other}.pem")}
    return Party(name, listen=at[name], key=f"{keys}/{name}.key", peers=peers)

def problem(name, other):
    own = Problem("max")
    own.add_variable(name, [0, 1])
    own.add_constraint(name, [0, 1])
    own.add_sum({name: 1}, at_most=1, name="one", shared_with=[other])
    return own

def take_part(*names):
    try:
        with party(*names) as me:
            return me.solve(problem(*names)).objective
    except InputError as error:
        return "spawn" in str(error) and "spawn"

def both(pool):
    print(*pool(take_part, ["ann", "bob"], ["bob", "ann"]), flush=True)

def in_children(work, *arguments):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        return pool.starmap(work, zip(*arguments), 1)
"""


def output_of(program, keys):
    command = [sys.executable, "-c", PREAMBLE + program, keys, str(free_ports(1))]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("GRPC")}
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, env=plain)
    assert done.returncode == 0 and "goaway" not in done.stderr, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_children_work_until_the_parent_has_used_grpc_and_are_then_told_to_spawn(keys):
    program = """
both(in_children)
both(ThreadPoolExecutor().map)
both(in_children)
print([name for name in os.environ if "GRPC" in name])
"""
    assert output_of(program, keys) == ["1", "1", "1", "1", "spawn", "spawn", "[]"]


@pytest.mark.slow
def test_a_child_can_neither_use_nor_close_its_parents_party(keys):
    program = """
def borrow(_):
    try:
        with ann:
            ann.solve(problem("ann", "bob"))
    except InputError as error:
        return "forked" in str(error)

with party("ann", "bob") as ann:
    print(*in_children(borrow, [0]))
    his = ThreadPoolExecutor().submit(take_part, "bob", "ann")
    print(ann.solve(problem("ann", "bob")).objective, his.result())
"""
    assert output_of(program, keys) == ["True", "1", "1"]


def test_what_python_would_choke_on_gets_an_error_of_ours(keys, tmp_path):
    with open(huge := tmp_path / "huge.key", "wb") as file:
        file.truncate(2**33)
    given, problem = {"listen": None, "key": keys / "ann.key", "peers": {}}, load(MEETINGS)
    for complaint, mistake in (
        ("NUL", lambda: Party("ann", **given | {"key": "a\0b"})),
        ("NUL", lambda: Party("ann", **given | {"peers": {"bob": ("127.0.0.1:1", "a\0b")}})),
        ("NUL", lambda: load("a\0b.yaml")),
        ("NUL", lambda: save(problem, "a\0b.yaml")),
        ("NUL", lambda: solve(problem, history="a\0b")),
        ("NUL", lambda: solve(problem, report="a\0b")),
        ("no PEM file", lambda: Party("ann", **given | {"key": huge})),
        ("one line", lambda: Party("ann\n2030 error forged", **given)),
        ("one line", lambda: Party("ann", **given | {"peers": {"b\nb": (None, keys / "bob.pem")}})),
        ("one line", lambda: rehearse({"a\nb": buyer("a", 1)})),
        ("list of names", lambda: Problem().add_sum({}, at_most=1, name="s", shared_with=5)),
        ("list of names", lambda: load(MEETINGS, shared=5)),
    ):
        with pytest.raises(InputError, match=complaint):
            mistake()


@pytest.mark.parametrize(("mode", "warns"), [(0o600, False), (0o644, True)])
def test_a_key_that_anyone_may_read_brings_a_warning(keys, tmp_path, caplog, mode, warns):
    (key := tmp_path / "ann.key").write_text((keys / "ann.key").read_text())
    key.chmod(mode)
    Party("ann", listen=None, key=key, peers={}).close()
    assert ("anyone may read it" in caplog.text) == warns
