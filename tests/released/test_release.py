"""The guard on the two promises. All else in this folder is data: add to it, and never edit it.

This folder has the data of release 3bbf4b5, and each later release has a folder of the same form
in it. A release wrote its `files/` (but for hosts.yaml and street.yaml, which it read) and gave
`answers.json` and `flags.json`. `programs/`, `apps/` and `plugin/` were written against it. Its
keys are for these tests alone, and were made to last for decades.
"""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from click.testing import CliRunner

import dcop_node
from launcher.cli import commands
from tests.helpers import DCOP, ROOT, answer_of, dcop, dcop_json, free_ports, installed, started

HERE = Path(__file__).parent
FILES = HERE / "files"
SECOND, THIRD, FOURTH = HERE / "3b52cec", HERE / "0721fbe", HERE / "a17ee84"
RELEASES = {"3bbf4b5": HERE, "3b52cec": SECOND, "0721fbe": THIRD, "a17ee84": FOURTH}


def stored(name):
    return [
        pytest.param(folder / "files", command, then, id=f"{commit} {command}")
        for commit, folder in RELEASES.items()
        for command, then in json.loads((folder / name).read_text()).items()
    ]


def holds(now, then):
    """Keys may be added. `<int>` and the like stand for figures that vary from run to run."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return then in (now, f"<{type(now).__name__}>")


def test_the_protos_are_held_to_every_release_and_the_version_is_new():
    listed = re.search(r"^RELEASED \?= (.*)", (ROOT / "Makefile").read_text(), re.M)[1]
    assert listed.split() == list(RELEASES)
    assert dcop_node.__version__ not in ("0.1.0", "0.2.0", "0.3.0")


@pytest.mark.slow
@pytest.mark.parametrize(("files", "command", "then"), stored("answers.json"))
def test_stored_files_and_old_flags_give_the_same_json(files, command, then):
    answer = dcop_json(*command.split(), cwd=files)
    assert holds(answer, then), answer


@pytest.mark.parametrize(("files", "command", "then"), stored("flags.json"))
def test_no_flag_has_gone(files, command, then):
    shown = CliRunner().invoke(commands.dcop, [*command.split(), "--help"]).output
    assert set(then) <= set(re.findall(r"--?[\w-]+", shown))


@pytest.mark.parametrize("program", sorted(HERE.glob("**/programs/*.py")), ids=lambda p: p.name)
def test_programs(program):
    assert subprocess.check_output([sys.executable, "-W", "error", program], text=True) == "ok\n"


@pytest.mark.slow
def test_an_installed_plugin(tmp_path):
    arguments = ("solve", FILES / "colouring.wcsp", "--algo", "mgm", "--workers", 2)
    answer = dcop_json(*arguments, env=installed(HERE / "plugin", tmp_path))
    assert (answer["status"], answer["algorithm"], answer["bounds"]) == ("feasible", "mgm", None)
    assert answer["metrics"]["messages"] == {"current": 360, "gain": 360}


@pytest.mark.slow
def test_an_installed_plugin_in_rounds(tmp_path):
    arguments = ("--algo", "tabu", "--param", "tenure=2", "--rounds", 200, "--workers", 2)
    environment = installed(SECOND / "plugin", tmp_path)
    answer = dcop_json("solve", FILES / "colouring.wcsp", *arguments, env=environment)
    assert (answer["status"], answer["objective"], answer["algorithm"]) == ("feasible", 2, "tabu")


def test_the_hosts_file(tmp_path):
    dcop(
        "split",
        "visit.yaml",
        "--insecure",
        "--links",
        "grpc",
        "--hosts",
        "hosts.yaml",
        "-o",
        tmp_path,
        cwd=FILES,
    )

    def addresses(folder):
        return [
            re.findall(r"\w+: \S+:21\d+", path.read_text()) for path in sorted(folder.iterdir())
        ]

    assert addresses(tmp_path) == addresses(FILES / "nodes-on-hosts") != []


@pytest.mark.parametrize(
    "problem", [FILES / "visit.yaml", SECOND / "files/street.yaml", THIRD / "files/depot.yaml"]
)
def test_a_trace_keeps_its_form(problem, tmp_path):
    dcop("solve", problem, "--algo", "dpop", "--trace", tmp_path / "t.jsonl")
    now, then = (
        list(map(json.loads, path.read_text().splitlines()))
        for path in (tmp_path / "t.jsonl", problem.with_name("trace.jsonl"))
    )
    assert holds(now[0], then[0] | {"sent": "<int>", "traced": "<int>"})
    for line in then[-6:]:
        assert any(holds(each, line | {"tick": "<int>"}) for each in now[1:])


def test_a_partys_own_problem_keeps_its_labels():
    [feeder] = dcop_node.load(FOURTH / "files" / "home.yaml").sums
    assert (list(feeder.labels), list(feeder.shared_with)) == (["am", "pm"], ["grid"])


def run_parties(folder, tmp_path, command_of):
    first = free_ports(4)
    with ExitStack() as stack:
        parties = []
        for file in sorted(folder.iterdir()):
            path = tmp_path / file.name
            path.write_text(
                re.sub(r":2100(\d)", lambda m: f":{first + int(m[1])}", file.read_text())
            )
            if file.suffix == ".mps":  # It sorts before the node file that names it.
                continue
            command = (*command_of(len(parties)), "node", path, "--insecure", "--json")
            parties.append(stack.enter_context(started(*command, cwd=tmp_path)))
        answers = [answer_of(party) for party in parties]
    statuses = {"bounded"} if folder.name == "nodes-anneal" else set()
    assert {answer["status"] for answer in answers} <= {"optimal", *statuses}
    together = {name: value for answer in answers for name, value in answer["assignment"].items()}
    then = next(iter(json.loads((folder.parents[1] / "answers.json").read_text()).values()))
    assert together == then["assignment"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "folder",
    [FILES / "nodes", FILES / "nodes-basic", *sorted(HERE.glob("*/files/nodes*"))],
    ids=lambda folder: str(folder.relative_to(HERE)),
)
def test_node_files(folder, tmp_path):
    run_parties(folder, tmp_path, lambda number: [DCOP])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("commit", "folder", "party"),
    [
        *((commit, FILES / name, 1) for commit in RELEASES for name in ("nodes", "nodes-basic")),
        ("0721fbe", THIRD / "files" / "nodes-basic-direct", 1),
        *(("a17ee84", FOURTH / "files" / "nodes-prices", party) for party in (1, 2)),
    ],
)
def test_a_party_that_still_runs_a_release(commit, folder, party, tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    code = subprocess.check_output(["git", "archive", commit, "dcop_node", "launcher"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", tmp_path], input=code, check=True)
    # Python looks in the working directory first, which now holds the release.
    script = "import launcher.cli as c, os; assert c.__file__.startswith(os.getcwd()); c.main()"
    # A release's generated code may be stamped with a later protobuf than the one installed here.
    old = ["env", "TEMPORARILY_DISABLE_PROTOBUF_VERSION_CHECK=true", sys.executable, "-c", script]
    run_parties(folder, tmp_path, lambda number: old if number == party else [DCOP])
