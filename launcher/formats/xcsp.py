"""XCSP 2.1, as FRODO, DCOPSolver and toulbar2 write it."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import as_cost
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from launcher.formats import labels
from launcher.formats.expressions import Expression
from launcher.formats.reading import Reading, parse_number
from launcher.formats.text import Document
from launcher.formats.xcsp_functional import HELPERS, translate
from launcher.formats.xcsp_globals import Term, global_tables
from launcher.formats.xml_tree import Element, parse_xml

_LISTS = {
    "agents": "agent",
    "domains": "domain",
    "variables": "variable",
    "relations": "relation",
    "predicates": "predicate",
    "functions": "function",
    "constraints": "constraint",
}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass
class _Relation:
    arity: int
    rows: list[tuple[tuple[Cost, ...], Cost]]
    default: Cost | None


@dataclass
class _Formula:
    parameters: int
    expression: Expression
    is_predicate: bool


def read(document: Document, reading: Reading) -> Problem:
    return _Reader(parse_xml(document), reading).problem


class _Reader:
    def __init__(self, root: Element, reading: Reading) -> None:
        self._root, self._reading = root, reading
        if root.tag != "instance" or "XCSP3" in root.attributes.get("format", ""):
            raise InputError("it is XML, but not an XCSP 2.1 <instance>; XCSP3 is not supported")
        root.check((), ("presentation", "GuiPresentation", *_LISTS))
        self.problem = problem = self._empty_problem()
        self._read_variables()
        self._definitions: dict[str, _Relation | _Formula] = {}
        for element in (
            e for tag in ("relations", "predicates", "functions") for e in self._each(tag)
        ):
            with element.place():
                if element["name"] in self._definitions:
                    raise InputError("the name is used twice")
                parse = self._relation if element.tag == "relation" else self._formula
                self._definitions[element["name"]] = parse(element)
        self._unmatched: dict[str, set[tuple[Cost, ...]]] = {}
        for element in self._each("constraints"):
            element.check(("name", "scope", "reference", "arity"), ("parameters",))
            with element.place():
                for table in self._constraint(element):
                    problem.add_table(element.attributes.get("name"), self._capped(table))
        for name, tuples in [(n, t) for n, t in self._unmatched.items() if t][:5]:
            example = " ".join(map(str, min(tuples)))
            problem.notes.append(
                f"relation {name} has tuples that fit no scope's domains, such as {example}"
            )
        for stats in (s for p in root.all("presentation") for s in p.all("stats")):
            if stats.attributes.get("name") == labels.MARK:
                with stats.place():
                    self.problem = labels.restore(problem, stats.text)

    def _each(self, section: str) -> Iterator[Element]:
        for element in self._root.all(section):
            element.check(("initialCost", "maximalCost"), (_LISTS[section],))
            yield from element.children

    def _empty_problem(self) -> Problem:
        attributes: dict[str, str] = {}
        for presentation in self._root.all("presentation"):
            presentation.check(("name", "maximize"), ("stats",))
            attributes |= presentation.attributes
        maximize = attributes.get("maximize", "false").strip().lower()
        if maximize not in _TRUTH:
            raise unknown("value of maximize", maximize, ("true", "false"))
        if attributes.get("type", "").startswith("QCSP"):
            raise InputError("quantified problems (QCSP) are not supported")
        problem = Problem("max" if _TRUTH[maximize] else "min", attributes.get("name", ""))
        for section in self._root.all("constraints"):
            with section.place():
                initial = parse_number(section.attributes.get("initialCost", "0").strip())
                problem.constant += as_cost(initial, problem.sense)
                limit = parse_number(section.attributes.get("maximalCost", "infinity").strip())
                if problem.sense == "max" and limit != math.inf:
                    raise InputError("maximalCost has no meaning in a problem to maximize")
                problem.cost_limit = as_cost(limit, "min")
        return problem

    def _read_variables(self) -> None:
        domains: dict[str, tuple[Cost, ...]] = {}
        for element in self._each("domains"):
            with element.place():
                if element["name"] in domains:
                    raise InputError("the name is used twice")
                values = (value for word in element.text.split() for value in self._values(word))
                domains[element["name"]] = tuple(dict.fromkeys(values))
        for element in self._each("variables"):
            element.check(("name", "domain", "agent"))
            with element.place():
                if element.attributes.get("type") == "random":
                    raise InputError("random variables are not supported")
                if element["domain"] not in domains:
                    raise unknown("domain", element["domain"], domains)
                agent = element.attributes.get("agent")
                self.problem.add_variable(element["name"], domains[element["domain"]], agent=agent)

    def _values(self, word: str) -> Sequence[Cost]:
        ends = [parse_number(end) for end in word.split("..", 1)]
        if len(ends) == 1 and abs(ends[0]) != math.inf:
            return ends
        if not (isinstance(ends[0], int) and isinstance(ends[-1], int)):
            raise InputError(f"{word} is not a finite range of integers")
        return self._reading.integer_range(ends[0], ends[-1])

    def _number(self, text: str) -> Cost:
        number = parse_number(text.strip())
        if number == math.inf and self.problem.sense == "max":
            raise InputError("a utility of infinity has no maximum; -infinity forbids a tuple")
        return number

    def _relation(self, element: Element) -> _Relation:
        element.check(("name", "arity", "semantics", "defaultCost"))
        semantics = element["semantics"].lower()
        number: Cost | None = None
        default: Cost | None = None
        if semantics in ("supports", "conflicts"):
            number, default = (0, math.inf) if semantics == "supports" else (math.inf, 0)
        elif semantics != "soft":
            raise unknown("semantics", semantics, ("soft", "supports", "conflicts"))
        elif "defaultCost" in element.attributes:
            default = self._number(element["defaultCost"])
        arity, rows = parse_number(element["arity"]), []
        for part in filter(str.strip, element.text.split("|")):
            cost, colon, values = part.rpartition(":")
            if colon and semantics != "soft":
                raise InputError(
                    f"a {semantics} relation has no costs, but '{part.strip()[:40]}' has"
                )
            number = self._number(cost) if colon else number
            row = tuple(map(parse_number, values.split()))
            if number is None or len(row) != arity:
                raise InputError(f"'{part.strip()[:40]}' should have a cost and {arity} values")
            rows.append((row, number))
        return _Relation(int(arity) if isinstance(arity, int) else -1, rows, default)

    def _formula(self, element: Element) -> _Formula:
        words = element.one("parameters").text.split()
        if len(words) % 2:
            raise InputError("write the parameters with their types, as in: int X int Y")
        source = translate(element.one("expression").one("functional").text, words[1::2])
        is_predicate = element.tag == "predicate"
        source = f"0 if {source} else math.inf" if is_predicate else source
        return _Formula(
            len(words) // 2, Expression(source, {}, self._reading, HELPERS), is_predicate
        )

    def _constraint(self, element: Element) -> Iterator[Table]:
        scope = self.problem.scope_of(element["scope"].split())
        by_name = {variable.name: variable for variable in scope}
        reference = element["reference"]
        parameters = element.one("parameters").text if element.children else " ".join(by_name)

        def term(word: str) -> Term:
            if word in by_name:
                return by_name[word]
            if word[0].isalpha():
                raise unknown("variable of the scope", word, by_name)
            return parse_number(word)

        if reference.startswith("global:"):
            yield from global_tables(reference[len("global:") :], parameters, term, self._reading)
            return
        if reference not in self._definitions:
            raise unknown("relation, predicate or function", reference, self._definitions)
        definition = self._definitions[reference]
        if isinstance(definition, _Relation):
            build = partial(self._listed, reference, definition, scope)
            yield self._reading.shared_table(reference, scope, build)
            return
        terms = [term(word) for word in parameters.split()]
        if len(terms) != definition.parameters:
            raise InputError(
                f"{reference} takes {definition.parameters} parameters, not {len(terms)}"
            )
        bindings: dict[str, Variable | Hashable] = {f"p{i}": t for i, t in enumerate(terms)}
        undefined = math.inf if definition.is_predicate else None
        yield definition.expression.tabulate(bindings, self.problem.sense, undefined)

    def _listed(self, name: str, relation: _Relation, scope: Sequence[Variable]) -> Table:
        """A relation may serve several domains, so tuples outside this scope's are passed over."""
        if len(scope) != relation.arity:
            raise InputError(f"{name} has arity {relation.arity}, but the scope has {len(scope)}")
        if name not in self._unmatched:
            self._unmatched[name] = {row for row, _ in relation.rows}
        rows = []
        for row, number in relation.rows:
            indices = [v.index_of.get(value, -1) for v, value in zip(scope, row, strict=True)]
            if -1 not in indices:
                rows.append((indices, number))
                self._unmatched[name].discard(row)
        return self._reading.listed_table(scope, rows, relation.default, self.problem.sense)

    def _capped(self, table: Table) -> Table:
        limit = self.problem.cost_limit
        if limit == FORBIDDEN:
            return table
        costs = np.array([cost if cost < limit else FORBIDDEN for cost in table.costs()], object)
        return Table.from_costs(table.variables, table.shape.sizes, costs)
