import csv
import json
import os
import random
import subprocess
import sys

import networkx
import pytest

from dcop_node import simulate
from launcher import load
from launcher.formats import render
from launcher.generators import FAMILIES, corridor, random_problem
from tests.helpers import (
    DCOP,
    EXAMPLES,
    MEETINGS,
    MEETINGS_OPTIMUM,
    ROOT,
    dcop,
    dcop_json,
    saved,
    started,
)
from tests.problems import clique, graph_case, ring

COLOURING = EXAMPLES / "colouring.yaml"


def test_the_json_contract():
    answer = dcop_json("solve", MEETINGS, "--algo", "dpop")
    metrics = answer.pop("metrics")
    assert load(MEETINGS).objective(answer.pop("assignment")) == MEETINGS_OPTIMUM
    assert answer == {
        "status": "optimal",
        "objective": 23,
        "algorithm": "dpop",
        "tree": "dfs-mcn",
        "bounds": [23, 23],
        "links": "grpc",
        "own_objective": {"designer": 9, "engineer": 4, "manager": 6, "tester": 4},
    }
    assert metrics["nodes"] == metrics["messages"]["util"] + 1 == 9
    names = "seconds bytes utilities_sent max_message_cells max_message_dims"
    names += " max_computation_dims path_cost"
    assert all(metrics[name] > 0 for name in names.split())


@pytest.mark.slow
def test_a_person_gets_the_result_by_agent_and_may_pipe_the_file_in():
    done = dcop("solve", "-", input=MEETINGS.read_text())
    assert done.stdout.startswith("Optimal: utility 23\n")
    assert "manager   manager_demo     =  15:00" in done.stdout


def test_infeasibility_is_an_answer():
    text = "objective: min\nvariables: {x: {domain: [1], cost_function: x * math.inf}}"
    answer = dcop_json("solve", "-", input=text)
    assert (answer["status"], answer["objective"], answer["conflict"]["variable"]) == (
        "infeasible",
        None,
        "x",
    )


@pytest.mark.slow
def test_plan_shows_the_candidates_and_predicts_the_run():
    plan, answer = (dcop_json(command, MEETINGS) for command in ("plan", "solve"))
    assert (plan["tree"], plan["metrics"]["path_cost"]) == (
        answer["tree"],
        answer["metrics"]["path_cost"],
    )
    table = dcop("plan", MEETINGS).stdout
    assert all(candidate["tree"] in table for candidate in plan["candidates"])
    assert plan["reason"] in table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.yaml"], "missing.yaml: cannot read it"),
        (["solve", EXAMPLES], "cannot read it"),
        (["solve", MEETINGS, "--algo", "dtree"], "this is a cycle"),
        (["solve", MEETINGS, "--workers", "0"], "workers must be"),
        (["solve", MEETINGS, "--timeout", "nan"], "positive number"),
        (["solve", MEETINGS, "--report", "/missing/r.html"], "cannot write there"),
        (["solve", MEETINGS, "--hosts", "-oProxyCommand=x"], "not a host name"),
        (["solve"], "Missing argument"),
        (["convert", MEETINGS, "out.wcsp"], "can only minimise"),
        (["convert", MEETINGS, MEETINGS], "is the input"),
        (["generate", "sensors", "--targets", "999"], "a square of the grid"),
        (["node", MEETINGS], "no `node:` section"),
        (["worker"], "--new-credentials"),
        (["serve", "--listen", "0.0.0.0:0"], "needs --tls-cert"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_bad_usage_is_exit_2_with_the_cause_and_writes_nothing(arguments, message, tmp_path):
    done = dcop(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_too_wide_is_exit_3(tmp_path):
    done = dcop("solve", saved(graph_case(clique(20), size=10), tmp_path / "p.yaml"))
    assert done.returncode == 3
    assert "adpop" in done.stderr and "--time-limit" in done.stderr
    assert done.stdout.startswith("Bounded")


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_generators_are_seeded_and_solvable(family):
    first, other = (render(FAMILIES[family](random.Random(seed)), "yaml") for seed in (1, 2))
    assert dcop("generate", family, "--seed", 1).stdout == first != other
    assert simulate(FAMILIES[family](random.Random(1))).status == "optimal"


@pytest.mark.parametrize("shape", "LZTH")
def test_corridors_are_connected_and_as_long_as_asked(shape):
    for squares in range(7, 30):
        problem = corridor(random.Random(0), shape, squares)
        graph = networkx.Graph(r.scope for r in problem.relations if len(r.scope) == 2)
        assert len(graph) == squares
        assert networkx.is_connected(graph)


def test_random_problems_keep_to_their_quotas():
    graph = networkx.Graph(r.scope for r in random_problem(random.Random(0), 100, 4, 6).relations)
    degrees = sorted(degree for _, degree in graph.degree)
    assert 4 <= degrees[2] <= degrees[-1] <= 6


@pytest.mark.slow
def test_convert_through_every_format(tmp_path):
    source = COLOURING
    for name in "a.XML", "b.wcsp.gz", "c.json", "d.yaml":
        assert dcop("convert", source, source := tmp_path / name).returncode == 0
    assert dcop_json("solve", source)["assignment"] == dcop_json("solve", COLOURING)["assignment"]


@pytest.mark.slow
def test_compare_records_refusals_and_timeouts_as_rows(tmp_path):
    saved(graph_case(ring(4)), tmp_path / "=small.yaml")
    saved(graph_case(clique(13)), tmp_path / "dense.yaml")
    arguments = [
        "=small.yaml",
        "dense.yaml",
        "--algo",
        "dpop,dtree,cycopt",
        "--tree",
        "dfs-mcn,min-fill",
    ]
    done = dcop("compare", *arguments, "--timeout", 4, "--csv", "out.csv", cwd=tmp_path)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    statuses = ["optimal", "optimal", "refused"]
    assert [row["status"] for row in rows] == [*statuses, "optimal", *statuses, "timeout"]
    assert rows[0]["file"] == "'=small.yaml"
    assert len(done.stdout.splitlines()) == 9


def test_a_closed_output_loses_no_export(tmp_path):
    with started(DCOP, "solve", MEETINGS, "--dot", tmp_path / "t.dot") as process:
        process.stdout.close()
        assert process.stderr.read() == ""
    assert (tmp_path / "t.dot").read_text().startswith("digraph")


@pytest.mark.slow
def test_dot_and_trace(tmp_path):
    problem = saved(graph_case([('a"];\\', "b"), ("b", "c"), ("c", 'a"];\\')]), tmp_path / "p.yaml")
    answer = dcop_json(
        "solve",
        problem,
        "--algo",
        "dpop",
        "--dot",
        "t.dot",
        "--trace",
        "t.jsonl",
        "--workers",
        2,
        cwd=tmp_path,
    )
    dot = (tmp_path / "t.dot").read_text()
    assert 'label="a\\"];\\\\ = ' in dot
    assert (dot.count("->"), dot.count("dashed")) == (3, 1)
    header, *lines = map(json.loads, (tmp_path / "t.jsonl").read_text().splitlines())
    assert header["version"] == 1
    assert header["sent"] == len(lines) == sum(answer["metrics"]["messages"].values())
    assert [line["kind"] for line in lines[-4:]] == ["util", "util", "value", "value"]


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_it_works_installed_outside_the_checkout(source, tmp_path):
    pip = [sys.executable, "-m", "pip", "-q"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    what = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, ROOT], check=True)
        [what] = tmp_path.glob("*.whl")
    elif not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    site = tmp_path / "site"
    subprocess.run([*pip, "install", *offline, "--target", site, what], check=True)
    assert (site / "dcop_node/protos/dcop/v1/peer.proto").exists()
    # Without `site`, Python does not see the editable install of the checkout.
    paths = os.pathsep.join([str(site), *(path for path in sys.path if "site-packages" in path)])
    command = [
        sys.executable,
        "-S",
        site / "bin/dcop",
        "solve",
        MEETINGS,
        "--workers",
        "2",
        "--report",
        "r.html",
    ]
    out = subprocess.check_output(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, text=True
    )
    assert out.startswith("Optimal: utility 23")
    assert "treeLayout" in (tmp_path / "r.html").read_text("utf-8")
