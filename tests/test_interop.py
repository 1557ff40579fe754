"""Programs in other languages, built from protos/ by `make clients`."""

import subprocess
from contextlib import ExitStack
from dataclasses import replace

import pytest

from tests.helpers import (
    DCOP,
    EXAMPLES,
    MEETINGS,
    ROOT,
    answer_of,
    dcop,
    free_ports,
    saved,
    server,
    started,
)
from tests.problems import INF, clique, graph_case, toulbar2_optimum

pytestmark = pytest.mark.interop

BUILT = EXAMPLES / "typescript" / "dist"
CLIENTS = {"typescript": ["node", BUILT / "client.js"], "go": [ROOT / "build" / "go-client"]}


@pytest.mark.parametrize("language", CLIENTS)
def test_a_client_gets_the_optimum_and_a_proper_error(language, tmp_path):
    (tmp_path / "bad.yaml").write_text(
        MEETINGS.read_text().replace("domain: hours", "domain: hour")
    )
    with server("serve") as service:
        good, bad = (
            subprocess.run(
                [*CLIENTS[language], service.address, path], capture_output=True, text=True
            )
            for path in (MEETINGS, tmp_path / "bad.yaml")
        )
    assert good.stdout.startswith("STATUS_OPTIMAL 23\n"), good.stderr
    assert "manager_demo = 15:00" in good.stdout
    assert "progress:" in good.stderr
    assert bad.returncode == 1
    assert bad.stderr.lower().replace("_", "").startswith("invalidargument: bad.yaml:12")


def mixed_run(case, foreign, folder):
    """One variable in TypeScript, and all others in one Python party."""
    problem = case.problem()
    for name, variable in problem.variables.items():
        problem.variables[name] = replace(
            variable, agent="foreign" if name == foreign else "python"
        )
    path = saved(problem, folder / "p.yaml")
    assert (
        dcop("split", path, "--basic", "-o", folder, "--first-port", free_ports(20)).returncode == 0
    )
    with ExitStack() as stack:
        node = stack.enter_context(
            started("node", BUILT / "node" / "dpop.js", folder / "foreign.yaml")
        )
        party = stack.enter_context(started(DCOP, "node", folder / "python.yaml", "--json"))
        ours, theirs = answer_of(node), answer_of(party)
    return ours, ours["assignment"] | theirs["assignment"]


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize(
    ("foreign", "place"),
    [
        ("root", {"parent": None, "above": [], "children": ["upper", "x", "y", "z"]}),
        ("middle", {"parent": "upper", "above": ["upper", "root"], "children": ["leaf"]}),
        ("leaf", {"parent": "middle", "above": ["middle", "upper"], "children": []}),
    ],
)
def test_a_foreign_node_anywhere_in_the_tree(foreign, place, sense, tmp_path):
    edges = [("root", name) for name in ("upper", "middle", "x", "y", "z")]
    edges += [("upper", "middle"), ("middle", "leaf"), ("upper", "leaf"), ("upper", "w")]
    case = graph_case(edges, seed=5)
    case.sense = sense
    for _, costs in case.constraints:
        costs[0, 1] = INF
    answer, assignment = mixed_run(case, foreign, tmp_path)
    assert answer["tree"] == place
    assert case.score(assignment) == case.brute_force()


def test_a_foreign_node_takes_a_table_in_chunks(tmp_path):
    case = graph_case([*clique(8), *((str(i), f"t{i}") for i in range(6)), ("0", "u")], size=8)
    answer, assignment = mixed_run(case, "6", tmp_path)
    assert answer["tree"]["children"] == ["7"]  # whose table has 8**7 cells
    assert case.score(assignment) == toulbar2_optimum(case)


def test_the_typescript_node_conforms():
    done = dcop("conform", "node", EXAMPLES / "typescript/dist/node/dpop.js")
    assert (done.returncode, done.stdout.count("ok  ")) == (0, 9), done.stdout


def test_the_typescript_party_by_prices_conforms_and_a_faulty_one_does_not():
    done = dcop("conform", "--prices", "node", BUILT / "prices.js")
    assert (done.returncode, done.stdout.count("ok  ")) == (0, 4), done.stdout
    faulty = BUILT / "faulty_prices.js"
    faulty.write_text((BUILT / "prices.js").read_text().replace("+ paid(plan)", ""))
    done = dcop("conform", "--prices", "--timeout", 5, "node", faulty)
    assert done.returncode == 4 and "FAILED with one shared row" in done.stdout
