"""pyDCOP's YAML, which is also the format for writing problems by hand."""

import random
import re
import runpy
import unicodedata
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import Sense, as_cost, cost_table
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
from dcop_node.model.sum_making import MAX_LENGTH, entry_axis, one_each, shared_sum, sum_of
from dcop_node.model.sum_rule import Rule
from dcop_node.model.sums import Sum
from dcop_node.tables.table import Cost, Table
from launcher.formats.expressions import Expression
from launcher.formats.pydcop_owners import read_owners
from launcher.formats.pydcop_values import Domain
from launcher.formats.reading import Reading, parse_sense, refuse_near_miss
from launcher.formats.splitting import Functions, pieces
from launcher.formats.text import Document
from launcher.formats.yaml_tree import Node, parse_yaml

Entries = dict[str, tuple[Node, Node]]

_MERGED = ("domains", "variables", "external_variables", "constraints")
_OWNERSHIP = ("agents", "distribution", "distribution_hints", "hosting_costs")
_WITHOUT_EFFECT = (
    "description",
    "routes",
    "inputs",
    "cost",
    "status",
    "communication_cost",
    "hosting_cost",
    "duration",
)
_WITH_EFFECT = ("objective", "cost_limit", *_MERGED, *_OWNERSHIP)
_SECTIONS = ("name", *_WITH_EFFECT, *_WITHOUT_EFFECT)
_DOMAIN_KEYS = ("values", "type", "initial_value")
_VARIABLE_KEYS = ("domain", "agent", "initial_value", "cost_function", "noise_level")
_KEYS_OF_TYPE = {
    "intention": ("type", "description", "function", "source", "partial"),
    "extensional": ("type", "description", "variables", "values", "default", "costs"),
    "sum": (
        "type",
        "description",
        "terms",
        "at_least",
        "at_most",
        "cost",
        "target",
        "divisor",
        "length",
        "labels",
        "shared_with",
    ),
}
_TYPES = {"intentional": "intention", "intensional": "intention", "extension": "extensional"}
_TUPLE_TOKEN = re.compile(r"""'([^']*)'(?![^\s|])|"([^"]*)"(?![^\s|])|(\|)|([^\s|]+)""")


def read(documents: Sequence[Document], reading: Reading) -> Problem:
    return read_sections([parse_yaml(document).entries() for document in documents], reading)


def read_sections(files: Sequence[Entries], reading: Reading) -> Problem:
    sections: dict[str, list[Node]] = {name: [] for name in _SECTIONS}
    ignored = []
    for entries in files:
        for name, (key, value) in entries.items():
            if name in sections:
                sections[name].append(value)
            elif not value.anchored and not name.startswith("x-"):
                with key.place():
                    if name == "events" and "variables" not in entries:
                        raise InputError("it is a pyDCOP scenario, not a problem; leave it out")
                    if name == "node" and value.kind == "mapping" and "listen" in value.entries():
                        raise InputError("it is one party's part of a problem; use `dcop node`")
                    refuse_near_miss("key", name, _WITH_EFFECT)
                ignored.append(key)
    return _Reader(sections, reading, ignored).problem


class _Reader:
    def __init__(
        self, sections: Mapping[str, list[Node]], reading: Reading, ignored: list[Node]
    ) -> None:
        self._reading, self._ignored = reading, ignored
        self._merged = {name: _merge(sections[name]) for name in _MERGED}
        self._domains: dict[str, Domain] = {}
        self._domain_of: dict[str, Domain] = {}
        self._external: dict[str, tuple[Variable, int]] = {}
        self._modules: dict[Path, SimpleNamespace] = {}
        self._outside = Problem()  # holds the external variables
        self.problem = problem = self._empty_problem(sections)
        for name, (key, node) in self._merged["domains"].items():
            with key.place(f"domain {name}"):
                if node.kind == "mapping":
                    node = self._fields(node, _DOMAIN_KEYS, ["values"])["values"]
                self._domains[name] = Domain.read(node, reading)
        declared = self._add_variables(sections)
        self._names: dict[str, object] = {**problem.variables, **self._external}
        for name, fields in declared.items():
            self._add_own_cost(problem.variables[name], fields)
            if "initial_value" in fields and not fields["initial_value"].is_empty:
                self._add_initial_value(problem.variables[name], fields["initial_value"])
        self._note_noise(sum("noise_level" in fields for fields in declared.values()))
        for name, (key, node) in self._merged["constraints"].items():
            with key.place(f"constraint {name}"):
                for piece in self._constraint(name, node):
                    problem.add_piece(name, piece, taken_apart="function" in node.entries())
        self._note_ignored_keys()

    def _add_variables(self, sections: Mapping[str, list[Node]]) -> dict[str, dict[str, Node]]:
        owners = read_owners(sections, self._merged["variables"], self._merged["constraints"])
        declared = {}
        for name, (key, node) in self._merged["variables"].items():
            with key.place(f"variable {name}"):
                declared[name] = fields = self._declaration(name, node, ["domain"])
                agent = owners.get(name) or (fields["agent"].text() if "agent" in fields else None)
                self.problem.add_variable(name, self._domain_of[name].values, agent=agent)
        for name, (key, node) in self._merged["external_variables"].items():
            with key.place(f"external variable {name}"):
                self._add_external(name, node)
        return declared

    def _empty_problem(self, sections: Mapping[str, list[Node]]) -> Problem:
        senses = set()
        for node in sections["objective"]:
            with node.place():
                senses.add(parse_sense(node.text()))
        if len(senses) != 1:
            raise InputError("the problem needs one `objective: min` or `objective: max`")
        problem = Problem(senses.pop(), sections["name"][0].raw if sections["name"] else "")
        for node in sections["cost_limit"]:
            with node.place():
                problem.cost_limit = min(problem.cost_limit, as_cost(node.number(), problem.sense))
        return problem

    def _fields(
        self, node: Node, known: tuple[str, ...], required: Sequence[str]
    ) -> dict[str, Node]:
        fields = node.fields(known, required, extras=True)
        self._ignored += [key for name, (key, _) in node.entries().items() if name not in known]
        return {name: value for name, value in fields.items() if name in known}

    def _note_ignored_keys(self) -> None:
        if self._ignored:
            first, names = self._ignored[0], list(dict.fromkeys(k.raw for k in self._ignored))
            self.problem.notes.append(
                f"{first.file}:{first.line}: these keys have no effect, as in pyDCOP: "
                + ", ".join(names[:10] + ["..."] * (len(names) > 10))
            )

    def _declaration(self, name: str, node: Node, required: Sequence[str]) -> dict[str, Node]:
        fields = self._fields(node, _VARIABLE_KEYS, required)
        domain = fields["domain"]
        with domain.place(f"variable {name}"):
            if domain.kind != "list" and domain.text() not in self._domains:
                raise unknown("domain", domain.raw, self._domains)
            self._domain_of[name] = (
                Domain.read(domain, self._reading)
                if domain.kind == "list"
                else self._domains[domain.raw]
            )
        return fields

    def _add_external(self, name: str, node: Node) -> None:
        if name in self.problem.variables:
            raise InputError("it is also declared under variables")
        value = self._declaration(name, node, ["domain", "initial_value"])["initial_value"]
        self._outside.add_variable(name, self._domain_of[name].values)
        variable = self._outside.variables[name]
        self._external[name] = variable, self._domain_of[name].index_of(variable, value)

    def _add_own_cost(self, variable: Variable, fields: Mapping[str, Node]) -> None:
        name, problem = variable.name, self.problem
        if "cost_function" in fields:
            with fields["cost_function"].place(f"variable {name}"):
                problem.add_table(
                    f"cost of {name}", self._function(fields["cost_function"], {}, problem.sense)
                )
        if "noise_level" in fields:
            with fields["noise_level"].place(f"variable {name}"):
                level = as_cost(fields["noise_level"].number(), "min")
                if self._reading.noise_seed is not None:
                    chance = random.Random(f"{self._reading.noise_seed} {name}")
                    noise = np.array([chance.uniform(0, level) for _ in variable.values])
                    problem.add_table(
                        f"noise of {name}", cost_table([variable], noise, problem.sense)
                    )

    def _add_initial_value(self, variable: Variable, value: Node) -> None:
        try:
            index = self._domain_of[variable.name].index_of(variable, value)
        except InputError as error:
            self.problem.notes.append(f"{value.file}:{value.line}: {error}, so it starts anywhere")
        else:
            self.problem.initial[variable.name] = variable.values[index]

    def _note_noise(self, count: int) -> None:
        seed = self._reading.noise_seed
        effect = (
            "no noise was added; give --seed N to draw it"
            if seed is None
            else f"the noise was drawn with seed {seed}, and is part of the objective"
        )
        if count:
            self.problem.notes.append(f"noise_level is set on {count} variable(s): {effect}")

    def _constraint(self, name: str, node: Node) -> Sequence[Table | Sum]:
        entries, sense = node.entries(), self.problem.sense
        kind = (
            "intention" if "function" in entries else "sum" if "terms" in entries else "extensional"
        )
        if "type" in entries:
            written = entries["type"][1].text().lower()
            kind = _TYPES.get(written, written)
            if kind not in _KEYS_OF_TYPE:
                with entries["type"][1].place():
                    raise unknown("constraint type", written, _KEYS_OF_TYPE)
        if kind == "extensional":
            return [self._extensional(node, sense)]
        if kind == "sum":
            return [
                self._sum(
                    node.fields(_KEYS_OF_TYPE[kind], ["terms"]), self._reading.lines.get(name)
                )
            ]
        fields = self._fields(node, _KEYS_OF_TYPE[kind], ["function"])
        if "partial" in fields or "source" in fields:
            return [self._function(fields["function"], fields, sense)]
        with fields["function"].place():
            functions = Functions(
                self.problem, self.problem.variables, self._tabulate, self._evaluator
            )
            return pieces(fields["function"].text(), functions, self._reading.most_whole_cells)

    def _sum(self, fields: Mapping[str, Node], line: Mapping[str, int] | None) -> Sum:
        length = fields["length"].integer(1, MAX_LENGTH) if "length" in fields else 0
        terms = [self._term(term, length) for term in fields["terms"].items()]
        rules: list[dict[str, Any]] = [{} for _ in range(length or 1)]
        for key in fields.keys() & {"at_least", "at_most", "target", "divisor", "cost"}:
            items = fields[key].children if fields[key].kind == "list" else [fields[key]]
            given = [self._sum_cost(i) if key == "cost" else {key: i.number()} for i in items]
            with fields[key].place():
                for rule, each in zip(rules, one_each(key, given, len(rules)), strict=True):
                    rule |= each
        labels, others = (
            tuple(item.text() for item in fields[key].items()) if key in fields else ()
            for key in ("labels", "shared_with")
        )
        if labels and not len(labels) == len(set(labels)) == length:
            raise InputError("`labels` needs a different name for each of the `length` sums")
        stated = [Rule(**rule) for rule in rules]
        made = (
            shared_sum(terms, stated, sorted(set(others)))
            if others
            else sum_of(terms, stated, line)
        )
        return replace(made, labels=labels)

    def _term(self, term: Node, length: int) -> Table:
        if length and (term.kind != "mapping" or "values" in term.entries()):
            with term.place():
                raise InputError("with `length`, a term has the keys `variables` and `costs`")
        if term.kind == "mapping":
            return self._extensional(term, "min", length)
        return self._function(term, {}, "min")

    def _sum_cost(self, cost: Node) -> dict[str, Any]:
        sense = self.problem.sense
        if cost.kind == "mapping":
            return {"steps": [(a.number(), as_cost(b.number(), sense)) for a, b in cost.pairs()]}

        def prices(totals: Sequence[Cost]) -> list[Cost]:
            with cost.place():
                expression = Expression(cost.text(), ["total"], self._reading)
                if expression.names != ["total"]:
                    raise InputError("a sum's cost must be a function of `total` alone")
                total = Variable("total", tuple(totals), None, {})
                return expression.tabulate({"total": total}, sense).costs()

        return {"function": prices}

    def _variable(self, name: str) -> Variable:
        if name in self._external:
            return self._external[name][0]
        return self.problem.scope_of(name)[0]

    def _function(self, function: Node, fields: Mapping[str, Node], sense: Sense) -> Table:
        helpers = {"source": self._module(fields["source"])} if "source" in fields else {}
        with function.place():
            return self._tabulate(function.text(), sense, {}, helpers, fields.get("partial"))

    def _evaluator(self, source: str) -> Callable[[Mapping[str, int]], Cost]:
        expression = Expression(source, self._names, self._reading)
        seen = {name: self._domain_of[name].arguments(expression.keys) for name in expression.names}
        fixed = {name: index for name, (_, index) in self._external.items()}

        def cost_at(indices: Mapping[str, int]) -> Cost:
            values = {name: seen[name][fixed.get(name) or indices.get(name, 0)] for name in seen}
            return expression.cost_at(values, self.problem.sense)

        return cost_at

    def _tabulate(
        self,
        source: str,
        sense: Sense,
        extra: Mapping[str, Variable],
        helpers: Mapping[str, object] | None = None,
        partial: Node | None = None,
    ) -> Table:
        expression = Expression(
            source, ChainMap[str, object](dict(extra), self._names), self._reading, helpers
        )
        for name in (n for n in expression.names if not unicodedata.is_normalized("NFKC", n)):
            note = f"pyDCOP reads {name} in a function as {unicodedata.normalize('NFKC', name)}"
            self.problem.notes += [note] * (note not in self.problem.notes)
        variables = {name: self._variable(name) for name in expression.names if name not in extra}
        fixed = {name: self._external[name][1] for name in variables if name in self._external}
        for name, (key, value) in partial.entries().items() if partial else ():
            with key.place():
                if name not in variables:
                    raise unknown("variable of the function", name, variables)
                fixed[name] = self._domain_of[name].index_of(variables[name], value)
        seen = {name: self._domain_of[name].arguments(expression.keys) for name in variables}
        self._note_ambiguous(variables)
        bindings = variables | {name: seen[name][index] for name, index in fixed.items()}
        return expression.tabulate({**bindings, **extra}, sense, seen_as=seen)

    def _note_ambiguous(self, names: Iterable[str]) -> None:
        for text in filter(None, (self._domain_of[name].ambiguous for name in names)):
            note = (
                f"functions see the value {text} as text, which pyDCOP's would not; "
                "quote it to mean that in both"
            )
            if note not in self.problem.notes:
                self.problem.notes.append(note)

    def _module(self, source: Node) -> SimpleNamespace:
        if not self._reading.allow_python:
            raise InputError(
                f"source: {source.text()} would run Python; give --allow-python if you trust it"
            )
        path = Path(source.file).parent / source.text()
        if path not in self._modules:
            try:
                self._modules[path] = SimpleNamespace(**runpy.run_path(str(path)))
            except (Exception, SystemExit) as error:
                raise InputError(f"{path} does not load: {error!r}") from None
        return self._modules[path]

    def _extensional(self, node: Node, sense: Sense, length: int = 0) -> Table:
        # Beside `values`, the key `costs` has no effect, as in pyDCOP.
        is_a_row = "costs" in node.entries() and "values" not in node.entries()
        fields = self._fields(
            node,
            _KEYS_OF_TYPE["extensional"][: None if is_a_row else -1],
            ["variables", "costs" if is_a_row else "values"],
        )
        variables = []
        for item in fields["variables"].items():
            with item.place():
                variables.append(self._variable(item.text()))
        if len(set(variables)) < len(variables):
            raise InputError("it names a variable twice")
        default = fields["default"].number() if "default" in fields else None
        if is_a_row:
            with fields["costs"].place():
                table = self._reading.table_in_a_row(
                    variables + ([entry_axis(length)] if length else []),
                    _words(fields["costs"]),
                    sense,
                )
        else:
            table = self._reading.listed_table(
                variables, self._rows(variables, fields["values"]), default, sense
            )
        return table.given(
            {n: self._external[n][1] for n in table.variables if n in self._external}
        )

    def _rows(self, variables: Sequence[Variable], node: Node) -> Iterator[tuple[list[int], Cost]]:
        domains = [self._domain_of[variable.name] for variable in variables]
        for key, tuples in node.pairs():
            number = key.number()
            if tuples.kind == "list" and len(variables) == 1:  # a value that is a list
                with tuples.place():
                    index = domains[0].index_of(variables[0], tuples)
                yield [index], number
                continue
            with tuples.place():
                rows = []
                for words in _split_tuples(tuples.text()):
                    words = [" ".join(words)] if len(variables) == 1 else words
                    if len(words) != len(variables):
                        raise InputError(
                            f"'{' '.join(words)[:60]}' should have {len(variables)} values"
                        )
                    rows.append(list(map(Domain.index, domains, variables, words)))
            yield from ((row, number) for row in rows)


def _words(node: Node) -> list[str]:
    if node.kind == "list":
        return [word for child in node.children for word in _words(child)]
    return node.text().split()


def _split_tuples(text: str) -> list[list[str]]:
    if "'" not in text and '"' not in text:
        return [part.split() for part in text.split("|")]
    tuples: list[list[str]] = [[]]
    for single, double, bar, bare in _TUPLE_TOKEN.findall(text):
        if bar:
            tuples.append([])
        else:
            tuples[-1].append(single or double or bare)
    return tuples


def _merge(nodes: Sequence[Node]) -> Entries:
    merged: Entries = {}
    for node in nodes:
        for name, (key, value) in node.entries().items():
            first = merged.setdefault(name, (key, value))[0]
            if first is not key:
                with key.place():
                    raise InputError(f"{name} is already defined at {first.file}:{first.line}")
    return merged
