"""What each paper's algorithm says on examples/lunch.yaml. `REWRITE=1 pytest` updates the files."""

import itertools
import os
from dataclasses import fields
from pathlib import Path

import pytest

from dcop_node.protocol.messages import Good, Util
from launcher import load
from tests.helpers import EXAMPLES, ROOT
from tests.problems import run

SET_UP = ("election", "plan", "settle", "best_first")
RUNS = {
    "dpop": {},
    "dcpop": {"tree": "breadth-first"},
    "odpop": {},
    "cycopt": {},
    "dtree": {},
}


def transcript(algorithm):
    problem = load(EXAMPLES / "lunch.yaml")
    if algorithm == "dtree":
        problem.relations = [r for r in problem.relations if r.name != "cat_avoids_ann"]

    def values(names, indices):
        pairs = zip(names, indices, strict=True)
        return " ".join(f"{name}={problem.variables[name].values[i]}" for name, i in pairs)

    def lines_of(message):
        if isinstance(message, Util):
            for table in message.tables:
                tuples = itertools.product(*map(range, table.shape.sizes))
                for indices, cost in zip(tuples, table.costs(), strict=True):
                    cost = cost >> 288 if algorithm == "dtree" else cost  # less its surcharge
                    yield f"{values(table.variables, indices)}: {cost}".lstrip(": ")
            yield from (f"branch {b.merged} of {b.total} from {b.origin}" for b in message.branches)
        elif isinstance(message, Good):
            yield from (f"{values(message.variables, o.indices)}: {o.cost}" for o in message.offers)
            yield f"the next costs at least {message.bound}"
        else:
            parts = ((field.name, getattr(message, field.name)) for field in fields(message))
            yield " ".join(
                values(part, part.values()) if isinstance(part, dict) else f"{name}={part}"
                for name, part in parts
                if part
            )

    done, text = run(problem, algorithm, **RUNS[algorithm]), ""
    for sender, receiver, message in done.sent:
        if message.kind not in SET_UP:
            head = f"{sender} -> {receiver}  {type(message).__name__:10}"
            text += (head + f"\n{'':{len(head)}}".join(lines_of(message))).rstrip() + "\n"
    chosen = " ".join(f"{name}={value}" for name, value in done.result.assignment.items())
    return f"{text}\n{done.result.status} {done.result.objective}: {chosen}\n"


@pytest.mark.parametrize("algorithm", RUNS)
def test_transcript(algorithm):
    path = Path(__file__).parent / "transcripts" / f"{algorithm}.txt"
    if os.environ.get("REWRITE"):
        path.write_text(transcript(algorithm))
    assert transcript(algorithm) == path.read_text()


def test_the_walkthrough_shows_the_real_problem_and_messages():
    page = (ROOT / "docs" / "walkthrough.md").read_text()
    assert (EXAMPLES / "lunch.yaml").read_text().partition("\n")[2] in page
    assert [line for line in transcript("dpop").splitlines() if line not in page] == []
