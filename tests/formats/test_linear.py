"""LP, MPS and .dec files mean what they mean to the tools that write them."""

import math
import subprocess
import sys
from dataclasses import replace

import highspy
import pulp
import pytest

from dcop_node import InputError, load, save, simulate
from tests.helpers import SHARED, known_optima

LP = "Maximize\n obj: 2 x + y\nSubject To\n c: x + y <= 4\n{}End\n"
MPS = """NAME t
{head}ROWS
 N cost
 N gain
 L c
{rows}COLUMNS
 x cost -2 c 1
 x gain -1
 {y} cost -1 c 1
 {y} gain -3 {more}
RHS
 RHS c 4 {rhs}
BOUNDS
{bounds}ENDATA
"""


def mps(**parts):
    return MPS.format(
        **dict.fromkeys(["head", "rows", "more", "rhs", "bounds"], "") | {"y": "y"} | parts
    )


@pytest.fixture
def read(tmp_path):
    def read(text, *more):
        (path := tmp_path / ("m.mps" if "ROWS" in text else "m.lp")).write_text(text)
        for name, content in more:
            (tmp_path / name).write_text(content)
        return load(path, *(tmp_path / name for name, _ in more))

    return read


@pytest.mark.parametrize(
    "text, objective, note",
    [
        (mps(head="OBJSENSE MAXIMIZE\n", bounds=" LO B x 1\n"), -2, ""),
        (mps(head="OBJNAME\n gain\n"), -12, ""),
        *((mps(y=name, bounds=" UP B x 1\n"), -5, "") for name in ("name", "NAME", "objsense")),
        (mps(bounds=" BV B x\n FX B x 0\n"), -4, ""),
        (mps(rows="LAZYCONS\n G d\n", more="d 1", rhs="d 3"), -5, ""),
        (mps(bounds=" UP B x -2\n"), None, "below the default lower bound"),
        (mps(bounds=" UP B xx 1\n"), -8, "xx: in no row"),
        ("* Problem: t\n* Class: LP\n" + mps(rhs="cost 100"), 92, "GLPK"),
        (LP.format("").replace("Subject", "\\* constant term = 100 *\\\nSubject"), 108, ""),
        (LP.format("Bounds\n x <= 5\nBinaries\n x\n"), 5, "binary"),
        (LP.format("Bounds\n xx <= 1\n"), 8, "xx: in no row"),
        (LP.format(" d: 2 x + 3 x + nancy <= 5\n"), 5, "more than once"),
        (LP.format(" d[a-1]: x <= 1\n").replace(" x", " x[0,1]"), 5, ""),
        (
            "Maximize\n 5 gw - 1e-9 watts\nSubject To\n c: gw - 1e-9 watts <= 0\n"
            "Bounds\n watts <= 5e9\nEnd",
            20,
            "",
        ),
        ("Maximize\n x\nSubject To\n c: x - y <= 1\nBounds\n y <= 1e12\n x <= 1e12\nEnd", 1e12, ""),
    ],
)
def test_the_right_reading_or_a_note(read, text, objective, note):
    model = read(text)
    assert simulate(model).objective == (objective and pytest.approx(objective))
    assert note in " ".join(model.notes) and bool(note) == bool(model.notes)


@pytest.mark.parametrize(
    "text, words",
    [
        (LP.format(" d: 1e-13 x + y <= 1\n"), "1e-12: ignored"),
        (LP.format(" d: x <= -inf\n"), "upper limit of d|cannot read"),
        (mps(head="OBJNAME\n gian\n"), "gian"),
    ],
)
def test_what_cannot_be_held_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_dec_files(read):
    text, dec = LP.format(" d: x <= 1\n"), "NBLOCKS\n2\nBLOCK 1\nd\n"
    assert "no row in block 2" in read(text, ("m.dec", dec)).notes[0]
    assert read(text, ("m.dec", dec.replace("2", "1") + "STATICVARS\ny\n")).shared == ["c"]
    with pytest.raises(InputError, match=r"\.blk format"):
        read(text, ("m.blk", dec))


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_a_model_reads_back_as_it_was_whatever_its_names(read, tmp_path, kind):
    model = read(LP.format("Bounds\n x <= 3\n -1 <= y <= 2\n"))
    names = "name OBJSENSE RHS_V BOUND Obj free inf e1 2x a%20b x[0,1] *x $x end st é-ü:".split()
    for name in *names, "a b", "'MARKER'", "\\x":
        renamed = replace(model, columns=[name, "y"], rows=[name])
        save(renamed, path := tmp_path / f"out.{kind}")
        again = load(path)
        assert (again.columns, again.rows, again.sense) == ([name, "y"], [name], "max")
        for figures in "costs", "bounds", "limits":
            assert (getattr(again, figures) == getattr(model, figures)).all(), name
        assert len(again.entries[2]) == 2


def test_objects_that_cannot_be_read_say_where():
    problem = pulp.LpProblem("p")
    x = problem.add_variable("x")
    problem += x <= 1, "row"
    [row] = problem.constraints()
    row.constant = math.inf
    with pytest.raises(InputError, match="upper limit of row is -inf"):
        load(problem)
    row.constant, row.expr[x] = 0, math.nan
    with pytest.raises(InputError, match="coefficient of x in the row row is nan"):
        load(problem)
    highs, objective = highspy.Highs(), highspy.HighsLinearObjective()
    highs.addVariable(0, 1)
    objective.coefficients = [1]
    highs.addLinearObjective(objective)
    with pytest.raises(InputError, match="addLinearObjective"):
        load(highs)


@pytest.mark.slow
@pytest.mark.parametrize("version", ["2.9.0", "4.0.0a12"])
def test_other_versions_of_pulp(version, tmp_path):
    pip = [sys.executable, "-m", "pip", "-q", "install", "--no-deps", "--target", tmp_path]
    subprocess.run([*pip, f"pulp=={version}"], check=True, capture_output=True)
    program = f"""
import pulp, dcop_node
assert pulp.__file__.startswith({str(tmp_path)!r})
model = pulp.LpProblem("firm", pulp.LpMaximize)
made = getattr(model, "add_variable", pulp.LpVariable)("made", 0, 8)
model += 5 * made + 1
model += 2 * made <= 10, "power"
model += made >= 1
print(dcop_node.simulate(dcop_node.load(model, shared=["power"])).objective, made.value())
"""
    assert (
        subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
        == "26.0 5.0\n"
    )


@pytest.mark.parametrize(
    "row", known_optima(lambda r: not r["file"].endswith("xz"), SHARED / "awkward")
)
def test_awkward_files_by_prices(row):
    path = SHARED / "awkward" / row["file"]
    result = simulate(load(path, path.with_suffix(".dec")), "prices", rounds=500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(row["objective"])))
