import bz2
import gzip
import lzma
import sys

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from dcop_node import DcopError, InputError, Problem, simulate
from launcher import load
from launcher.formats import WRITABLE, render, text
from tests.formats.reading import UAI, WCSP, XCSP, YAML, answer, read
from tests.helpers import MEETINGS
from tests.problems import graph_case, random_case

SAMPLES = {"yaml": YAML, "xcsp": XCSP, "wcsp": WCSP, "uai": UAI, "json": render(read(YAML), "json")}
SAVINGS = {
    "mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 with no mark": lambda t: t.encode("utf-16-be"),
    "windows-1252": lambda t: t.encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "blank lines": lambda t: "\n \n" + t + "\n\n",
    "gzip": lambda t: gzip.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
}
seeded = settings(
    derandomize=True, deadline=None, database=None, phases=[Phase.generate], max_examples=300
)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", SAMPLES)
def test_the_same_answer_however_it_is_saved_or_named(kind, saving):
    for name in "p", f"P.{kind.upper()}", "p.txt":
        assert answer(SAVINGS[saving](SAMPLES[kind]), name) == answer(SAMPLES[kind])


def test_a_guessed_code_page_is_reported_and_can_be_overridden(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_bytes("objective: min\nvariables: {день: {domain: [1]}}".encode("cp1251"))
    assert "give --encoding" in load(path).notes[0]
    assert list(load(path, encoding="cp1251").variables) == ["день"]


def test_damaged_and_oversized_files(monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    for data, cause in [
        (gzip.compress(bytes(2**24)), "over the limit"),
        (lzma.compress(YAML.encode())[:-20], "cut off"),
        (b" \n", "empty"),
        (b"\x7fELF\0\0\1", "not a text file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(data)


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITABLE)
def test_reading_is_linear(kind):
    """Counted in function calls, which a busy machine does not change."""

    def calls(variables):
        content = render(
            graph_case([(f"v{i}", f"v{i + 1}") for i in range(variables)]).problem(), kind
        )
        events = []
        read(content)
        sys.setprofile(lambda *_: events.append(None))
        read(content)
        sys.setprofile(None)
        return len(events)

    assert calls(1000) < 10.5 * calls(100)


labels = st.text(st.characters(codec="utf-8", exclude_characters='"'), min_size=1, max_size=6)
values = st.one_of(
    labels,
    st.sampled_from(["on", "08", "1e3", "1..2", "a b", "|"]),
    st.integers(2, 99),
    st.floats(0.1, 0.9),
    st.tuples(st.integers(0, 9), st.sampled_from([0.5, (1,)])),
)


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITABLE)
@settings(seeded, max_examples=120)
@given(seed=st.integers(0, 10**6), data=st.data())
def test_a_round_trip_keeps_the_optimum_names_and_owners(kind, seed, data):
    case = random_case(seed)
    titles = st.sampled_from(["Main objective: x", "Bayes", "<a>", "{", "a 1 2 3 4 "]) | labels
    problem = Problem(case.sense, data.draw(titles))
    names = data.draw(st.lists(labels, min_size=8, max_size=8, unique=True))
    renamed = dict(zip(case.sizes, names, strict=False))
    for old, size in case.sizes.items():
        domain = data.draw(st.lists(values, min_size=size, max_size=size, unique_by=str))
        problem.add_variable(renamed[old], domain, agent=data.draw(st.none() | labels))
    for scope, costs in case.constraints:
        problem.add_constraint([renamed[name] for name in scope], costs)
    try:
        written = render(problem, kind)
    except InputError as refusal:
        assert kind == "wcsp" or "64 bits" in str(refusal) or "as a range" in str(refusal)
        return
    copy = read(written)
    assert [vars(v) for v in copy.variables.values()] == [
        vars(v) for v in problem.variables.values()
    ]
    assert simulate(copy).objective == case.brute_force()


@pytest.mark.parametrize("kind", WRITABLE)
def test_a_round_trip_keeps_a_binding_cost_limit(kind):
    assert answer(render(read(WCSP), kind))[0] == 8
    assert answer(render(read(WCSP.replace("0 3 0", "0 5 0")), kind))[0] is None


def test_toulbar2_reads_what_is_written_for_it(tmp_path):
    import pytoulbar2

    (tmp_path / "p.wcsp").write_text(render(read(YAML), "wcsp"))
    network = pytoulbar2.CFN()
    network.Read(str(tmp_path / "p.wcsp"))
    assert network.Solve()[1] == 2


PIECES = [
    b"",
    b" ",
    b"\n",
    b"-1",
    b"0",
    b"99999999999999999999",
    b"1e999",
    b".nan",
    b"\xff",
    b"\xc2\xb2",
    b"&a",
    b"*a",
    b"[]",
    b"{}",
    b"..",
    *(bytes([c]) for c in b":|<>\"'[]{}(),-#"),
]
edits = st.lists(
    st.tuples(st.integers(0, 5000), st.integers(0, 12), st.sampled_from(PIECES)),
    min_size=1,
    max_size=3,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sample", [*SAMPLES.values(), MEETINGS.read_text()], ids=[*SAMPLES, "functions"]
)
@seeded
@given(edits=edits)
def test_a_mutated_file_loads_or_is_refused_by_name(sample, edits):
    data = sample.encode()
    for start, length, piece in edits:
        start %= len(data) + 1
        data = data[:start] + piece + data[start + length :]
    try:
        assert read(data, "mutant").variables
    except DcopError as error:
        assert error.exit_code in (2, 3)
        assert str(error).startswith("mutant")
