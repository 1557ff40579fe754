import math
import tracemalloc

import pytest

from dcop_node import InputError, LimitError, simulate
from tests.formats.reading import UAI, WCSP, XCSP, answer, costs, read

INF = math.inf
CONSTRAINT = '<constraint name="C" scope="X Y" reference="R"/>'


def with_formula(tag, functional, parameters="X Y"):
    definition = (
        f'<{tag}s><{tag} name="F"><parameters>int A int B</parameters><expression>'
        f"<functional>{functional}</functional></expression></{tag}></{tag}s><constraints>"
    )
    return with_reference("F", parameters).replace("<constraints>", definition)


def with_reference(reference, parameters):
    use = f'<constraint scope="X Y" reference="{reference}">'
    use += f"<parameters>{parameters}</parameters></constraint>"
    return XCSP.replace(CONSTRAINT, use)


def test_a_cost_holds_until_the_next_and_wrong_counts_do_not_matter():
    assert costs(XCSP) == [[INF, 7, 3, 7, 3, 7, 7, 7, 7]]
    assert read(XCSP).variables["X"].agent == "Zoé"


@pytest.mark.parametrize(
    ("semantics", "listed", "rest"), [("supports", 0, INF), ("conflicts", INF, 0)]
)
def test_hard_relations(semantics, listed, rest):
    text = XCSP.replace("soft", semantics).replace("3:0 5|1 1|infinity:0 0", "0 0|0 1")
    assert costs(text) == [[listed] * 2 + [rest] * 7]


@pytest.mark.parametrize(
    ("tag", "functional", "parameters", "expected"),
    [
        ("predicate", "and(lt(A,B),not(eq(B,5)))", "X Y", [INF, 0] + [INF] * 7),
        ("predicate", "eq(div(B,A),5)", "X 5", [INF, 0, INF]),
        ("function", "div(neg(A),B)", "X 2", [0, 0, -2]),
        ("function", "mod(sub(0,A),B)", "X 3", [0, -1, -2]),
        ("function", "if(eq(A,0),9,div(B,A))", "X 10", [9, 10, 2]),
    ],
)
def test_predicates_and_functions(tag, functional, parameters, expected):
    assert costs(with_formula(tag, functional, parameters)) == [expected]


def test_global_constraints():
    assert costs(with_reference("global:allDifferent", "[ X Y ]")) == [[INF, 0, 0, 0] * 2 + [INF]]
    total = with_reference("global:weightedSum", "[ {2 X} {-1 Y} ] <ge/> 2")
    assert costs(total) == [[INF, INF, INF, 0, INF, INF, 0, 0, 0]]


def test_initial_and_maximal_cost():
    assert (
        answer(XCSP.replace("<constraints>", '<constraints initialCost="4" maximalCost="8">'))[0]
        == 7
    )
    result = simulate(
        read(XCSP.replace("<constraints>", '<constraints initialCost="5" maximalCost="8">'))
    )
    assert result.status == "infeasible"
    assert "cost limit of 8" in result.details["conflict"]["message"]


def test_a_tuple_outside_every_domain_is_reported():
    assert "such as 1 9" in read(XCSP.replace("|1 1|", "|1 9|")).notes[0]


def test_wcsp_with_a_shared_table_a_constant_and_an_upper_bound():
    assert costs(WCSP) == [[4, 1, 4, INF]] * 2
    assert answer(WCSP)[0] == 8
    assert simulate(read(WCSP.replace("0 3 0", "0 5 0"))).status == "infeasible"


def test_a_shared_table_is_built_once():
    _, second, third = read(WCSP.replace("3 2 3", "3 2 4") + "2 2 0 4 -1").relations
    assert third.scope == ("x2", "x0")
    assert third.table.cells is second.table.cells


def test_a_few_lines_that_describe_huge_tables_are_refused_cheaply():
    tracemalloc.start()
    with pytest.raises(LimitError, match="cells in all"):
        read("p 2 7000 50 10\n7000 7000\n" + "2 0 1 1 0\n" * 50)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 256 * 2**20


def test_uai_maximises_the_logarithm():
    assert answer(UAI) == (pytest.approx(math.log(6)), {"x0": 1, "x1": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (XCSP.replace('scope="X Y"', 'scope="X YY"'), "p:13: constraint C: .*did you mean 'Y'"),
        (XCSP.replace('reference="R"', 'reference="RR"'), "p:13: .*did you mean 'R'"),
        (XCSP.replace("maximize", "maximise"), "p:3: .*did you mean 'maximize'"),
        (XCSP.replace("<constraint ", "<constrant "), "p:13: .*did you mean 'constraint'"),
        (XCSP.replace(' defaultCost="7"', ""), "X=0 Y=1 has no cost"),
        (XCSP.replace("3:0 5", "0 5"), "p:10: .*should have a cost"),
        (XCSP.replace("3:0 5", "NaN:0 5"), "NaN"),
        (XCSP.replace("0..1 5", ""), "domain of X is empty"),
        (XCSP.replace('"false"', '"true"'), "utility of infinity"),
        (XCSP.replace('agent="Zoé"', 'type="random"'), "random variables are not supported"),
        (XCSP.replace("<relations>", "<probabilities/><relations>"), "probabilities"),
        (XCSP.replace("<instance>", '<!DOCTYPE a [<!ENTITY e "x">]><instance>'), "entities"),
        (XCSP[:-30], "cut off"),
        ("<instance>" + "<a>" * 5000, "nesting"),
        (with_reference("global:cumulative", ""), "cumulative is not supported"),
        (with_formula("predicate", "neq(A,B)"), "did you mean 'eq'|did you mean 'ne'"),
        (with_formula("function", "pow(9,pow(9,9))"), "over the limit"),
        (WCSP[:-4], "p:7: .*cut off"),
        (WCSP + "1 0 0 0", "p:8: .*after the last function"),
        (WCSP.replace("1 1 10", "1 2 10"), "p:5: a value of x1 is 2"),
        (WCSP.replace("2 1 2 4 -1", "2 1 2 -1 salldiff var 1"), "salldiff is not supported"),
        (WCSP.replace("2 2 2", "2 -2 2"), "interval variables"),
        (UAI.replace("0.5", "-1"), "p:8: the potential -1"),
        (UAI.replace("4\n1", "3\n1"), "p:9: the number of potentials"),
    ],
    ids=lambda value: "" if "\n" in value or len(value) > 99 else value,
)
def test_mistakes_are_placed_and_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
