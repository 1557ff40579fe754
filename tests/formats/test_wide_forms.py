"""Wide functions, global constraints, and toulbar2's other formats."""

import itertools
import math
import random
import textwrap

import pytest

from dcop_node import InputError, LimitError, simulate
from launcher import load
from launcher.formats import reading, splitting

NAMES = "abcde"
RECOGNISED = [
    "abs(a - 1) + 2 * b - c * d + (e == 2)",
    "0 if 2 * a + 3 * b - c + d * e <= 4 else math.inf",
    "7 if 3 > a + b + c + d + e - 1 else 0",
    "0 if 2 <= sum([a, b, c, d, e]) <= 5 else 9",
    "0 if a + b + c == d + e else math.inf",
    "3 * (a + 2 * (b + c) - (d - e)) ** 2",
    "a + max(0, 2 * a + b + c + d + e - 6) * 10",
    "abs(sum(w * x for w, x in zip([1, -2, 3, 1, 2], [a, b, c, d, e])) - 3)",
    "len([x for x in (a, b, c, d, e) if x > 0]) ** 2",
    "5 * ([a, b, c, d, e].count(1) != 2)",
    "n = 0\nif a == 1:\n  n = n + 1;\nif b: n += 2\nelse: n -= 1\nif c > d: n += e\nreturn n * n",
    "n = 0\nfor x in [a, b, c, d, e]:\n  if x == 1:\n    n += 1\n  elif x:\n    n += 3\n"
    "if n > 4:\n  return 10 * (n - 4)\nreturn 0",
    "w = [2, 1, 3, 1, 2]\nx = [a, b, c, d, e]\nreturn sum(w[i] * x[i] for i in range(len(x))) % 4",
    "0 if (n := a + b + c + d + e) == 0 else 12 // n",
    "0 if a + b + c + d + e + 0.1 <= 4.1 else math.inf",
    "7 if a == 1 else 5 if b == 1 else 9 if c > d else 2 if e else 0",
]
NOT_SUMS = [
    "a * b * c * d * e",
    "0 if 4.1 - d - e >= a + b + c + 0.1 else math.inf",
    "max(a + b + c, c + d + e)",
    "(a + b + c + d) * e",
    "n = 1\nfor x in [a, b, c, d, e]:\n  n = n * 2 + x * n\nreturn n",
    "x = [a, b, c, d, e]\nx[0] = 5\nreturn sum(x) ** 2",
    "len(str(a) + str(b) + str(c) + str(d) + str(e))",
    "0 if 0.1 * a + 0.2 * b + 0.1 * c + 0.1 * d + 0.1 * e <= 0.3 else 1",
    "0 if a == 0 else 6 // a + b + c + d + e",
    "w = [1, 2, 3, 4, 5]\nreturn sum([w.pop() * x for x in [a, b, c, d, e]])",
    "x = [a, b, c]\ny = x\ny += [d, e]\nreturn sum(x)",
    "g = (x for x in [a, b, c, d, e])\nreturn sum(g) + sum(g)",
    "z = zip([1, 2, 3, 4, 5], [a, b, c, d, e])\nreturn sum(p * q for p, q in z) + len(list(z))",
    "k = 1\ng = (k * x for x in [a, b, c, d, e])\nk = 3\nreturn sum(g)",
    "n = 1\nm = 0 if (n := a + b + c + d + e) else 5\nreturn m + n",
]


def with_function(tmp_path, source, names=NAMES, sense="min"):
    variables = ", ".join(f"{name}: {{domain: [0, 1, 2]}}" for name in names)
    body = "".join(f"      {line}\n" for line in source.splitlines())
    text = f"objective: {sense}\nvariables: {{{variables}}}\nconstraints:\n  f:\n    function: |\n"
    return from_text(tmp_path, "p.yaml", text + body)


def from_text(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return load(tmp_path / name)


def every_objective(problem):
    rows = itertools.product(*(variable.values for variable in problem.variables.values()))
    return [problem.objective(dict(zip(problem.variables, row, strict=True))) for row in rows]


def in_plain_python(source):
    body = source if "return" in source else f"return {source}"
    exec(f"def f({', '.join(NAMES)}):\n{textwrap.indent(body, '  ')}", scope := {"math": math})
    costs = (scope["f"](*row) for row in itertools.product(range(3), repeat=len(NAMES)))
    return [None if cost == math.inf else cost for cost in costs]


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("source", RECOGNISED + NOT_SUMS)
def test_a_function_in_pieces_equals_the_whole_on_every_tuple(tmp_path, monkeypatch, source, sense):
    whole = with_function(tmp_path, source, sense=sense)
    monkeypatch.setattr(splitting, "WORTH_SPLITTING", 27)
    split = with_function(tmp_path, source, sense=sense)
    assert every_objective(split) == every_objective(whole)
    assert every_objective(whole) == in_plain_python(source)
    assert source in NOT_SUMS or all(len(relation.scope) <= 3 for relation in split.relations)


def test_parts_that_differ_from_their_function_are_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(splitting, "is_pure", lambda *_: True)
    twice = "g = (x for x in [{}])\nreturn 0 if sum(g) + sum(g) < 12 else 1"
    names = [f"x{i}" for i in range(30)]
    with pytest.raises(LimitError, match="its parts do not add up to it"):
        with_function(tmp_path, twice.format(", ".join(names)), names)
    monkeypatch.setattr(splitting, "WORTH_SPLITTING", 27)
    source = twice.format(", ".join(NAMES))
    assert every_objective(with_function(tmp_path, source)) == in_plain_python(source)


def test_decimals_that_python_rounds_over_a_limit_get_a_note(tmp_path):
    names = [f"x{i}" for i in range(30)]
    source = f"0 if {' + '.join(f'0.1 * {name}' for name in names)} <= 0.3 else 1"
    assert "added exactly" in with_function(tmp_path, source, names).notes[0]


def test_a_function_of_two_variables_stays_an_edge_of_a_tree(tmp_path):
    variables = "variables: {a: {domain: [0 .. 399]}, b: {domain: [0 .. 399]}}"
    text = f"objective: min\n{variables}\nconstraints: {{f: {{function: abs(a - b - 30)}}}}"
    assert [each.scope for each in from_text(tmp_path, "p.yaml", text).relations] == [("a", "b")]


def test_a_thousand_terms_with_large_weights(tmp_path):
    names = [f"x{i}" for i in range(1000)]
    source = " + ".join(f"{10**9 + i} * {name}" for i, name in enumerate(names))
    [found] = with_function(tmp_path, f"0 if {source} <= 10**11 else 5", names).sums
    assert (found.starts, found.costs) == ((10**11 + 1,), (0, 5))


def test_a_wide_function_that_is_no_sum_is_refused_with_a_form_that_works(tmp_path):
    names = [f"x{i}" for i in range(30)]
    with pytest.raises(LimitError, match=r"p.yaml:5.*such as `0 if 3 \* a"):
        with_function(tmp_path, " * ".join(names), names)


def xcsp(tmp_path, reference, parameters, definitions="", head=""):
    variables = "".join(f'<variable name="{name}" domain="d"/>' for name in NAMES)
    return from_text(
        tmp_path,
        "p.xml",
        f'<instance>{head}<domains><domain name="d">0..2</domain></domains><variables>{variables}'
        f'</variables>{definitions}<constraints><constraint name="k" scope="a b c d e" '
        f'reference="{reference}"><parameters>{parameters}</parameters></constraint>'
        "</constraints></instance>",
    )


@pytest.mark.parametrize(
    ("name", "parameters", "note"),
    [
        ("weightedSum", "[ {1 a} {1 b} ] <eq/> 3", "takes it for 0"),
        ("weightedSum", "[ {1 a} {-1 b} ] <eq/> 0", None),
        ("element", "a [ 2 1 ] b", "ignores it"),
    ],
)
def test_a_frodo_file_is_told_where_frodo_would_answer_otherwise(tmp_path, name, parameters, note):
    head = '<presentation format="XCSP 2.1_FRODO"/>'
    notes = xcsp(tmp_path, f"global:{name}", parameters, head=head).notes
    assert [note in each for each in notes] == [True] * bool(note)
    assert not xcsp(tmp_path, f"global:{name}", parameters).notes


def load_at(moment, *tasks):
    return sum(height for start, length, height in tasks if start <= moment < start + length)


@pytest.mark.parametrize("small", [0, 10**5])
@pytest.mark.parametrize(
    ("name", "parameters", "holds"),
    [
        (
            "weightedSum",
            "[{2 a}{-3 b}{1 c}{1 a}] <ne/> d",
            lambda a, b, c, d, e: 3 * a - 3 * b + c != d,
        ),
        ("element", "a [ b 0..1 ] c", lambda a, b, c, d, e: [False, b == c, c < 2][a]),
        (
            "cumulative",
            "[ {a 2 1} {b c 2} {1 1 d} ] <le/> e",
            lambda a, b, c, d, e: all(
                load_at(t, (a, 2, 1), (b, c, 2), (1, 1, d)) <= e for t in range(5)
            ),
        ),
        (
            "cumulative",
            "[ {a 2 1} {b 1 1} ] <eq/> e",
            lambda a, b, c, d, e: e == 1 + (a <= b < a + 2),
        ),
        (
            "diff2",
            "[ [{a b} {2 1}]\n [{c d} {1 2}] ]",
            lambda a, b, c, d, e: not ({(a, b), (a + 1, b)} & {(c, d), (c, d + 1)}),
        ),
    ],
)
def test_frodos_globals(tmp_path, monkeypatch, small, name, parameters, holds):
    monkeypatch.setattr(reading.Reading.table_if_small, "__defaults__", (small,))
    expected = [0 if holds(*row) else None for row in itertools.product(range(3), repeat=5)]
    assert every_objective(xcsp(tmp_path, f"global:{name}", parameters)) == expected


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [("vehicle_routing", "a", "vehicle_routing"), ("cumulative", "[ {a 2} ] <le/> 3", "write it")],
)
def test_other_globals_are_refused_by_name(tmp_path, name, parameters, message):
    with pytest.raises(InputError, match=message):
        xcsp(tmp_path, f"global:{name}", parameters)


def by_toulbar2(path):
    import pytoulbar2

    network = pytoulbar2.CFN()
    try:
        network.Read(str(path))
        solution = network.Solve()
    except pytoulbar2.pytb2.Contradiction:
        return None
    return solution[1] if solution else None


@pytest.mark.parametrize("small", [0, 10**5])
@pytest.mark.parametrize(
    ("size", "function"),
    [
        (2, "knapsack 4 3 -2 4 1 2"),
        (4, "salldiff var 3"),
        (3, "salldiff dec 2"),
        (5, "salldiff decbi 100"),
        (3, "sgcc dec 4 2 0 2 3 1 0 1"),
        (3, "sgcc var 4 3 0 2 2 1 1 1 2 0 2"),
        (3, "sgcc wdec 1 2 0 3 4 5 1 2 0 0 1 2"),
    ],
)
def test_toulbar2s_globals(tmp_path, monkeypatch, small, size, function):
    monkeypatch.setattr(reading.Reading.table_if_small, "__defaults__", (small,))
    for seed in range(3):
        chance = random.Random(seed)
        costs = (" ".join(f"{v} {chance.randint(0, 9)}" for v in range(size)) for _ in range(5))
        unary = "".join(f"1 {i} 0 {size} {each}\n" for i, each in enumerate(costs))
        text = f"p 5 {size} 6 100\n{f'{size} ' * 5}\n{unary}5 0 1 2 3 4 -1 {function}\n"
        problem = from_text(tmp_path, "p.wcsp", text)
        assert simulate(problem).objective == by_toulbar2(tmp_path / "p.wcsp")


@pytest.mark.parametrize(
    ("name", "text", "objective"),
    [
        ("p.cnf", "c x\np cnf 2 3\n1 2 0\n-1 0\n-2\n0\n%\n0\n", 1),
        ("p.wcnf", "p wcnf 2 4\n5 1 2 0\n3 -1 0\n4 -2 -2 0\n9 1 -1 0\n", 3),
        ("p.wcnf", "p wcnf 1 2 5\n5 1 0\n5 -1 0\n", None),
        (
            "p",
            "c new\nh "
            + " ".join(map(str, range(1, 41)))
            + " 0\n"
            + "".join(f"{i + 6} -{i} 0\n" for i in range(1, 41)),
            7,
        ),
        ("p.LG", "MARKOV 1 3 1 1 0 3 -inf 2.5 -1", 2.5),
        ("p.cfn", "# terse\n{{n >-5.0} [[a b] 2] [{[0 1] 0.5 [a 1 2.0]} {[1] [1 -1.5]}]}", 1.5),
        (
            "p",
            '{problem: {name: n, mustbe: "<9"} variables: {u: [a b] v: 2} functions: {'
            "f: {scope: [u] costs: g} g: {scope: [v] costs: [1 4]} "
            "k: {scope: [u v] type: knapsack params: {capacity: 1 weights: [1 1]}}}}",
            5,
        ),
        ("p.cfn", "{{n <3} [2] [{[0] [10 12]} {[] [-8]}]}", 2),
    ],
)
def test_toulbar2s_other_formats(tmp_path, name, text, objective):
    assert simulate(from_text(tmp_path, name, text)).objective == objective


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.cnf", "p cnf 2 2\n1 2 0\n", "p.cnf:2: the file ends"),
        ("p.cnf", "p cnf 2 1\n1 3 0\n", "from -2 to 2"),
        ("p.wcnf", "h 1 2 0\n3 1", "cut off"),
        ("p.cfn", "{{n <3} [2]\n[{[0] [1]}]}", "p.cfn:2: the function needs 2 costs"),
        ("p.cfn", "{{n <3} [2] [{[0] wregular [1]}]}", "wregular is not supported"),
        ("p.cfn", "{{n <3} [2] [{[0] [1 2]}", "cut off"),
        ("p.uai", "MARKOV 1 2 1 1 0 2 -1 -2", ".LG"),
    ],
)
def test_their_faults_are_placed(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, name, text)
