"""XCSP 2.1, as FRODO, DCOPSolver and toulbar2 write it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import Sense, as_cost
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.model.sums import Sum
from dcop_node.tables.shape import cell_count
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from launcher.formats import labels
from launcher.formats import xcsp_functional as functional
from launcher.formats.expressions import Expression
from launcher.formats.reading import WORTH_A_SUM, Reading, forbidden_from, parse_number
from launcher.formats.splitting import Functions, pieces
from launcher.formats.text import Document
from launcher.formats.xcsp_globals import Globals, Term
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
    parameters: Sequence[str]
    term: functional.Term
    is_predicate: bool
    compiled: dict[frozenset[str], Expression] = field(default_factory=dict)
    """By which parameters are constants."""


def read(document: Document, reading: Reading) -> Problem:
    return _Reader(parse_xml(document), reading).problem


def _is_frodos(root: Element) -> bool:
    formats = "".join(each.attributes.get("format", "") for each in root.all("presentation"))
    return "FRODO" in formats.upper() or (bool(root.all("agents")) and "XDisCSP" not in formats)


def _refuse_chance(root: Element) -> None:
    variables = (each for section in root.all("variables") for each in section.children)
    random = [each for each in variables if each.attributes.get("type") == "random"]
    for element in random + [p for section in root.all("probabilities") for p in section.children]:
        with element.place():
            raise InputError(
                "this is one of FRODO's stochastic problems (StochDCOP), and probabilities and "
                "random variables are not supported"
            )


class _Reader:
    def __init__(self, root: Element, reading: Reading) -> None:
        self._root, self._reading = root, reading
        if root.tag != "instance":
            raise InputError("it is XML, but not an XCSP 2.1 <instance>")
        _refuse_chance(root)
        root.check((), ("presentation", "GuiPresentation", "probabilities", *_LISTS))
        self._is_frodos, self._arithmetic = _is_frodos(root), functional.Arithmetic()
        self._remarks: dict[str, list[str]] = {}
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
                for piece in self._constraint(element):
                    name = element.attributes.get("name")
                    capped = forbidden_from(problem.cost_limit, piece)
                    problem.add_piece(name, capped, taken_apart=True)
        for remark, (first, *others) in self._remarks.items():
            more = f" and {len(others)} more" if others else ""
            problem.notes.append(f"{first}{more}: {remark}")
        for name, tuples in [(n, t) for n, t in self._unmatched.items() if t][:5]:
            example = " ".join(map(str, min(tuples)))
            problem.notes.append(
                f"relation {name} has tuples that fit no scope's domains, such as {example}"
            )
        for stats in (s for p in root.all("presentation") for s in p.all("stats")):
            if stats.attributes.get("name") == labels.MARK:
                with stats.place():
                    self.problem = labels.restore(problem, stats.text)

    def _remark(self, subject: str, remark: str) -> None:
        self._remarks.setdefault(remark, []).append(subject)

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
        text = element.one("expression").one("functional").text
        term, remarks = functional.parse(text, self._is_frodos)
        for remark in remarks:
            self._remark(f"{element.tag} {element['name']}", remark)
        formula = _Formula(words[1::2], term, element.tag == "predicate")
        self._expression(formula, frozenset())  # so that a mistake is placed where it stands
        return formula

    def _expression(self, formula: _Formula, constants: frozenset[str]) -> Expression:
        if constants not in formula.compiled:
            text = functional.translate(
                formula.term, formula.parameters, constants, self._is_frodos
            )
            text = f"0 if {text} else math.inf" if formula.is_predicate else text
            helpers = self._arithmetic.helpers
            formula.compiled[constants] = Expression(text, (), self._reading, helpers)
        return formula.compiled[constants]

    def _constraint(self, element: Element) -> Iterator[Table | Sum]:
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
            reader = Globals(parameters, term, self._reading)
            yield from reader.pieces(reference[len("global:") :])
            if reader.unlike_frodo and self._is_frodos:
                self._remark(element.attributes.get("name", reference), reader.unlike_frodo)
            return
        if reference not in self._definitions:
            raise unknown("relation, predicate or function", reference, self._definitions)
        definition = self._definitions[reference]
        if isinstance(definition, _Relation):
            build = partial(self._listed, reference, definition, scope)
            yield self._reading.shared_table(reference, scope, build)
            return
        terms = [term(word) for word in parameters.split()]
        names = definition.parameters
        if len(terms) != len(names):
            raise InputError(f"{reference} takes {len(names)} parameters, not {len(terms)}")
        pairs = zip(names, terms, strict=True)
        constants = frozenset(name for name, given in pairs if not isinstance(given, Variable))
        bindings = {f"p{i}": given for i, given in enumerate(terms)}
        undefined = math.inf if definition.is_predicate or self._is_frodos else None
        expression = self._expression(definition, constants)
        order = list(
            dict.fromkeys(t for n in expression.names if isinstance(t := bindings[n], Variable))
        )
        pattern = (
            order.index(t) if t in order else repr(t) for t in map(bindings.get, expression.names)
        )
        build = partial(expression.tabulate, bindings, self.problem.sense, undefined)
        cells = cell_count(len(variable.values) for variable in order)
        # `maximalCost` holds for a whole constraint, so a part that reaches it forbids nothing.
        if cells <= WORTH_A_SUM or (
            self.problem.cost_limit < FORBIDDEN and not definition.is_predicate
        ):
            yield self._reading.shared_table((expression, *pattern), order, build)
        else:

            def tabulate(source: str, sense: Sense, extra: Mapping[str, Variable]) -> Table:
                part = Expression(source, (), self._reading, self._arithmetic.helpers)
                # Dividing by zero is an error in a part, so that the whole decides what it means.
                is_whole = source == expression.source
                return part.tabulate({**bindings, **extra}, sense, undefined if is_whole else None)

            variables = {name: t for name, t in bindings.items() if isinstance(t, Variable)}

            def cost_at(indices: Mapping[str, int]) -> Cost:
                values = {name: v.values[indices.get(v.name, 0)] for name, v in variables.items()}
                return expression.cost_at(bindings | values, self.problem.sense, undefined)

            functions = Functions(self.problem, variables, tabulate, lambda _: cost_at)
            yield from pieces(expression.source, functions)
        for remark in self._arithmetic.take_remarks():
            self._remark(f"constraint {element.attributes.get('name', reference)}", remark)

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
        default = relation.default
        missing = len({tuple(row) for row, _ in rows}) < cell_count(len(v.values) for v in scope)
        if default is None and missing and self._is_frodos:
            default = math.inf
            self._remark(name, "with no defaultCost, unlisted tuples are forbidden, as in FRODO")
        return self._reading.listed_table(scope, rows, default, self.problem.sense)
