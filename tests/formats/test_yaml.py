import math

import pytest

from dcop_node import InputError, LimitError
from launcher import load
from launcher.formats.expressions import Expression
from launcher.formats.reading import Reading
from tests.formats.reading import YAML, answer, costs, read

INF = math.inf
GROWN_WITHIN = "a = b = [0, 0]\nfor i in range(99):\n    b[0] = b[1] = [0, 0]\n    b = b[0]\n"


def with_function(function, values="[0, 1, 2]", extra=""):
    body = "\n      ".join(function.splitlines())
    return (
        f"objective: min\ndomains: {{d: {{values: {values}}}}}\n"
        f"variables: {{x: {{domain: d}}, y: {{domain: d}}}}\n"
        f"constraints:\n  c:\n    type: intention\n    function: |\n      {body}\n{extra}"
    )


def with_values(values, domain="[a, b]", sense="min"):
    return (
        f"objective: {sense}\nvariables: {{x: {{domain: {domain}}}}}\n"
        f"constraints:\n  c:\n    variables: x\n    default: 0\n    values: {values}\n"
    )


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        ("5 - (x - 1) ** 2", [4, 5, 4]),
        ("round(x / 3, 1) if x else -abs(-2)", [-2, 0.3, 0.7]),
        ("if x == 2:\n    b = 4\nelse:\n    b = 2\nreturn x + b", [2, 3, 6]),
        ("total = 0\nfor i in range(x + 1):\n    total += i\nreturn total", [0, 1, 3]),
        ("import math\nfrom math import floor as f\nreturn f(math.sqrt(8 * x))", [0, 2, 4]),
        ("{0: 7, 1: 8}.get(x, float('inf'))", [7, 8, INF]),
        ("sum(w * x for w in [1, 2]) + max([x, 1])", [1, 4, 8]),
        ("load = [0] * 3\nload[x] += 4\nload[0] = 1\nreturn sum(load)", [1, 5, 5]),
        ("a = []\nb = a\nb += [x]\na.append(2)\nreturn sum(a) + a.pop()", [4, 5, 6]),
        ("sum(map(int, f'{x}-4'.split('-'))) + ord(' A'.strip()) - 65", [4, 5, 6]),
        ("max([0, 1, 2], key=lambda v: -abs(v - x))", [0, 1, 2]),
        ("len(list(filter(lambda x: x, [0, 1]))) + x", [1, 2, 3]),
        ("10**30 + x", [10**30, 10**30 + 1, 10**30 + 2]),
        ("x in (0, 2) and not x % 2", [1, 0, 1]),
    ],
)
@pytest.mark.parametrize("allow_python", [False, True])
def test_functions(function, expected, allow_python):
    assert costs(with_function(function), allow_python=allow_python) == [expected]


def test_any_python_runs_once_it_is_allowed():
    text = with_function(
        "import itertools\ndef pairs(n):\n    return itertools.combinations(range(n + y), 2)\n"
        "try:\n    return len([*pairs(x)]) / x\nexcept ZeroDivisionError:\n    return 9",
        "[0, 2]",
    )
    with pytest.raises(InputError, match="--allow-python"):
        read(text)
    assert costs(text, allow_python=True) == [[9, 0.5, 9, 3]]
    with pytest.raises(InputError, match="unknown variable 'xx'"):
        read(with_function("xx"), allow_python=True)


@pytest.mark.parametrize("allow_python", [False, True])
@pytest.mark.parametrize("words", ["on, off", "Yes, No", "ON, NO"])
@pytest.mark.parametrize(
    "function",
    [
        "6 if x else 1",
        "1 + 5 * x",
        "[1, 6][x]",
        "{True: 6, False: 1}[x]",
        "6 if x == True else 1",
        "6 if x is True else 1",
        "6 if x == 'T' else 1",
        "6 if 'T' == x and x != 'F' else 1",
        "6 if x in {'T'} else 1",
        "{'T': 6}.get(x, 1)",
        "6 if x.lower() == 'T'.lower() and str(x) == f'{x}' == 'T' else 1",
    ],
)
def test_switches_are_truth_values_and_their_own_text(function, words, allow_python):
    true, false = words.split(", ")
    text = with_function(
        function.replace("'T'", repr(true)).replace("'F'", repr(false)), f"[{words}]"
    )
    assert costs(text, allow_python=allow_python) == [[6, 1]]
    assert answer(text)[1]["x"] == false


def test_a_quoted_switch_is_text_and_a_tuple_may_spell_one_as_pydcop_does():
    assert costs(with_function("6 if x else 1", "['on', 'off']")) == [[6, 6]]
    assert costs(with_values("{3: 'False'}", "[on, off]")) == [[0, 3]]


@pytest.mark.parametrize("value", ["null", "010", "0x1F", "1_000", "9:30", "2024-01-01"])
def test_other_text_that_pydcop_would_convert_gets_a_note(value):
    assert value in read(with_function("1 if x else 0", f"[{value}, a]")).notes[0]
    assert not read(with_function("1 if x else 0", f"['{value}', a]")).notes


def test_values_that_are_lists():
    text = with_function("x.append(1)\nreturn len(x) + (x == [0, [2], 1])", "[[0, [2]], [5]]")
    assert costs(text) == [[4, 2]]
    assert answer(with_values("{-2: [0, 1]}", "[[0, 0], [0, 1]]")) == (-2, {"x": (0, 1)})


def test_keys_without_effect_get_one_note():
    text = "author: me\n" + YAML.replace("    default", "    gradient: {b: 1}\n    default")
    assert read(text).notes == ["p:1: these keys have no effect, as in pyDCOP: author, gradient"]
    assert answer(text) == answer(YAML)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("__import__('os').getpid()", r"attribute \.getpid"),
        ("open('file')", "may not call open"),
        ("x.__class__", "attribute"),
        ("'{0.real}'.format(x)", "attribute"),
        ("(lambda: 1)()", "may not call"),
        ("import os\nreturn 1", "only math"),
        ("f'{x:9999999999}'", "format in an f-string"),
        ("__builtins__", "unknown variable"),
        ("9**9**9", "power is over the limit"),
        ("pow(9, 9**9)", "power is over the limit"),
        ("1 << 10**12", "shift"),
        ("round(x, -10**9)", "rounding"),
        ("len('a' * 10**10)", "10,000 items"),
        ("a = []\nwhile True:\n    a.append(0)", "10,000 items"),
        ("a = [0]\nfor i in range(99):\n    a.extend(a)\nreturn 1", "10,000 items"),
        ("a = {}\nfor i in range(9999):\n    a[i] = a[-i] = 0\nreturn 1", "10,000 items"),
        (GROWN_WITHIN + "return a == a[0]", "10,000 items"),
        (GROWN_WITHIN + "return len(str(a))", "10,000 items"),
        (GROWN_WITHIN + "return float(a)", "10,000 items"),
        (GROWN_WITHIN + "return a", "not a number"),
        ("len(('a' * 9999).replace('', 'b' * 9999))", "steps"),
        ("f = lambda g: sum(map(g, [g, g]))\nreturn sum(map(f, [f]))", "recursion|steps"),
        ("len('%9999999999d' % 1)", "arithmetic"),
        ("sum(range(10**12))", "10,000 items"),
        ("while True:\n    pass\nreturn 1", "steps"),
        ("a = 'ab'\nfor i in range(99):\n    a += a\nreturn 1", "10,000 items"),
        ("a = (1,)\nfor i in range(99):\n    a = (a, a)\nreturn len({a})", "10,000 items"),
        ("a = 3\nfor i in range(99):\n    a *= a\nreturn 1", "product"),
        ("sum(1 for a in range(9999) for b in range(9999))", "steps"),
        ("-" * 20_000 + "x", "nested too deeply"),
        ("1 / x", r"division by zero \(at x=0\)"),
        ("if x:\n    return 1", "without a return"),
        ("float('nan')", "NaN"),
        ("'text'", "not a number"),
        ("x +", "not valid"),
        ("xx + y", "unknown variable 'xx'; did you mean 'x'"),
    ],
    ids=lambda value: value[:24],
)
def test_functions_cannot_run_code_or_run_away(function, cause):
    with pytest.raises(InputError, match=f"^p:7: .*{cause}"):
        read(with_function(function))


def test_external_variables_and_partial_are_fixed():
    extra = "    partial: {y: 2}\nexternal_variables:\n  e: {domain: d, initial_value: 1}\n"
    assert costs(with_function("x + 10 * y + 100 * e", "[0 .. 2]", extra)) == [[120, 121, 122]]


def test_values_stay_as_typed():
    text = with_values("{1: 'on | 08', 2: 1e3, 3: True}", "[on, off, no, 08, 1e3, true, '7', null]")
    assert (
        repr(read(text).variables["x"].values)
        == "('on', 'off', 'no', '08', 1000.0, True, '7', 'null')"
    )
    assert costs(text) == [[1, 0, 0, 1, 2, 3, 0, 0]]


def test_a_repeated_cost_adds_its_tuples_and_1e3_is_a_number():
    assert costs(with_values("{1e3: a, 1e3: b}", "[a, b, c]")) == [[1000, 1000, 0]]


def test_values_with_spaces():
    text = YAML.replace("[été, hiver]", "[too bad, ok]").replace("hiver été", "ok 'too bad'")
    assert answer(text) == (2, {"café crème": "ok", "b": "too bad"})


@pytest.mark.parametrize("sense", ["Max", "maximize", "MAXIMISE"])
@pytest.mark.parametrize("infinity", [".inf", "-.inf"])
def test_infinity_forbids_when_maximising(sense, infinity):
    assert answer(with_values(f"{{{infinity}: a, -4: b}}", sense=sense)) == (-4, {"x": "b"})


def test_anchors_and_merge_keys():
    text = "objective: min\nshared: &v {domain: [1, 2]}\nvariables: {x: *v, y: {<<: *v, agent: me}}"
    assert [(v.values, v.agent) for v in read(text).variables.values()] == [
        ((1, 2), None),
        ((1, 2), "me"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "constraints:",
            "constrains:",
            "p:7: unknown key 'constrains'; did you mean 'constraints'",
        ),
        ("default:", "defualt:", "p:11: unknown key 'defualt'; did you mean 'default'"),
        (
            "b: {domain: d}",
            "b: {domain: d, cost_funtion: b}",
            "p:6: .*did you mean 'cost_function'",
        ),
        ("b: {domain: d}", "b: {domain: dd}", "p:6: .*unknown domain 'dd'"),
        ("[café crème, b]", "[cafe creme, b]", "p:10: .*did you mean 'café crème'"),
        ("hiver été", "hivre été", "p:13: .*'hivre'; did you mean 'hiver'"),
        ("hiver été", "hiver", "p:13: .*should have 2 values"),
        ("hiver été", "hiver été\n      3: hiver été", "two different costs"),
        ("    default: 5\n", "", "p:8: constraint c: the tuple café crème=été b=été has no cost"),
        ("default: 5", "default: .nan", "p:11: .*NaN"),
        ("default: 5", "default: -.inf", "minus infinity"),
        ("[été, hiver]", "[]", "p:3: domain d: the domain is empty"),
        ("[été, hiver]", "[1 .. 99999999999]", "over the limit"),
        (
            "  b: {domain: d}",
            "  b: {domain: d}\n  b: {domain: d}",
            "p:7: the key b is repeated from line 6",
        ),
        ("    default", "\tdefault", "line 11 has a tab"),
        ("objective: ", "objective:\xa0", "line 1 has the unusual space U.00A0"),
        ("objective: min\n", "", "needs one `objective"),
        ("objective: min", "objective: !!python/object/apply:os.getpid []", "p:1: the tag"),
        (YAML, "events: [{id: e, delay: 1}]", "p:1: it is a pyDCOP scenario"),
        ("domains:", "node: {listen: {}}\ndomains:", "use `dcop node`"),
        ("extensional", "soft", "unknown constraint type"),
        (" hiver été\n", "", "cut off"),
    ],
)
def test_mistakes_are_placed_and_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(YAML.replace(old, new))


def test_bombs_are_refused():
    laughs = "a0: &a0 [x, x]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)
    )
    for text, cause in (
        (laughs, "aliases"),
        ("a: " + "[" * 100_000, "nesting"),
        ("a: &a [*a]", "alias"),
    ):
        with pytest.raises(InputError, match=cause):
            read(text)
    with pytest.raises(LimitError, match=r"10\^12.0 cells \(7.3 TiB\)"):
        read(with_function("x * y", "[1 .. 1000000]"))


def test_several_files_with_a_distribution(tmp_path):
    head, _, tail = YAML.partition("constraints:")
    parts = [
        head,
        "constraints:" + tail,
        "distribution: {one: [b, c], two: [café crème]}\ncost: null",
    ]
    paths = [tmp_path / f"{number}.yaml" for number in range(3)]
    for path, text in zip(paths, parts, strict=True):
        path.write_text(text, "utf-8")
    problem = load(*paths)
    assert [v.agent for v in problem.variables.values()] == ["two", "one"]
    assert len(problem.relations) == 1
    with pytest.raises(InputError, match="already defined"):
        load(*paths, paths[0])


def test_source_files_run_only_when_allowed(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "f.py").write_text(
        f"open({str(marker)!r}, 'w').close()\ndef twice(x): return 2 * x"
    )
    path = tmp_path / "p.yaml"
    path.write_text(with_function("source.twice(x)", extra="    source: f.py"))
    with pytest.raises(InputError, match="--allow-python"):
        load(path)
    assert not marker.exists()
    assert load(path, allow_python=True).relations[0].table.costs() == [0, 2, 4]


def test_noise_is_seeded_and_reported():
    text = "objective: min\nvariables: {x: {domain: [0, 1], cost_function: x, noise_level: 0.2}}"
    assert answer(text)[0] == 0
    assert "no noise was added" in read(text).notes[0]
    assert 0 < answer(text, noise_seed=1)[0] == answer(text, noise_seed=1)[0] < 0.2
    assert answer(text, noise_seed=1) != answer(text, noise_seed=2)
    assert "seed 1" in read(text, noise_seed=1).notes[0]


def test_a_function_that_fails_leaves_the_next_its_own_steps():
    reading = Reading()
    endless, long = (
        Expression(source, (), reading)
        for source in ("while True:\n    pass\nreturn 1", "sum(i for i in range(9))")
    )
    with pytest.raises(InputError, match="steps"):
        endless.cost_at({}, "min")
    assert long.cost_at({}, "min") == 36
