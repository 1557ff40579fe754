"""A function in a problem file, and the table of its values."""

import ast
import builtins
import copy
import dis
import math
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from itertools import product
from types import CodeType
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import Sense, as_cost, table_over
from dcop_node.model.relation import Variable
from dcop_node.tables.table import Cost, Table
from launcher.formats.reading import Reading
from launcher.formats.restriction import Restriction
from launcher.formats.switch import Switch

MAX_LENGTH = 100_000

_TOO_DEEP = "the function is nested too deeply; split it, or write a long sum as sum([...])"


class Expression:
    """A function of the variables that it mentions. Restricted, unless Python is allowed."""

    def __init__(
        self,
        source: str,
        variables: Container[str],
        reading: Reading,
        helpers: Mapping[str, object] | None = None,
    ) -> None:
        """`helpers` are trusted: further functions, or a module that the user has allowed."""
        self.source, self._reading, self._sandbox = source, reading, reading.sandbox
        if len(source) > MAX_LENGTH:
            raise InputError(f"the function is over the limit of {MAX_LENGTH:,} characters")
        try:
            with warnings.catch_warnings(action="ignore"):
                self._compile(statements(source, variables), variables, helpers or {})
        except (SyntaxError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"the function is not valid: {getattr(error, 'msg', error)}") from None
        except (RecursionError, MemoryError):
            raise InputError(_TOO_DEEP) from None

    def _compile(
        self, body: ast.Module, variables: Container[str], helpers: Mapping[str, object]
    ) -> None:
        written = list(ast.walk(body))
        self.keys = frozenset(_possible_keys(written))
        """The words that the function may use as keys of a dictionary or set."""
        if self._reading.allow_python and variables:
            scope = {"math": math, **helpers}
            self._steps = 0
            self.names = [
                name
                for name in _free_names(body)
                if name in variables or not (name in scope or hasattr(builtins, name))
            ]
        else:
            restriction = Restriction(self._sandbox, variables, helpers)
            body = restriction.visit(body)
            scope = {**self._sandbox.functions, **self._sandbox.guards, **helpers}
            scope["__builtins__"] = {}
            self._steps = restriction.nodes
            self.names = [name for name in restriction.loaded if name not in restriction.stored]
        scope[".identity"] = lambda value: bool(value) if isinstance(value, Switch) else value
        for node in written:  # for `heater is True`
            if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Is | ast.IsNot):
                node.left = ast.Call(ast.Name(".identity", ast.Load()), [node.left], [])
        defined: dict[str, Callable[..., Any]] = {}
        exec(compile(_as_function(body, self.names), "<function>", "exec"), scope, defined)
        self._function = defined["function"]

    def tabulate(
        self,
        bindings: Mapping[str, object],
        sense: Sense,
        undefined: float | None = None,
        seen_as: Mapping[str, Sequence[object]] | None = None,
    ) -> Table:
        """Evaluate with each name bound to a variable or a constant.

        `undefined` is the result where the function divides by zero; by default that is an error.
        `seen_as` gives what the function gets in place of a variable's values.
        """
        arguments = [bindings[name] for name in self.names]
        variables = list(dict.fromkeys(a for a in arguments if isinstance(a, Variable)))
        constants = tuple(a for a in arguments if not isinstance(a, Variable))
        spare = iter(range(len(variables), len(variables) + len(constants)))
        picks = [variables.index(a) if isinstance(a, Variable) else next(spare) for a in arguments]
        costs = np.empty(self._reading.reserve(variables), object)
        self._sandbox.settle(len(costs) * (self._steps + 50))
        domains = [(seen_as or {}).get(v.name, v.values) for v in variables]
        has_lists = any(isinstance(v, list) for values in (*domains, constants) for v in values)
        for position, values in enumerate(product(*domains)):
            row = copy.deepcopy(values + constants) if has_lists else values + constants
            try:
                result = self._evaluate([row[pick] for pick in picks], undefined)
                costs[position] = as_cost(result, sense)
            except (Exception, SystemExit) as error:
                where = " ".join(f"{v.name}={x}" for v, x in zip(variables, values, strict=True))
                cause = f"no key {error}" if isinstance(error, KeyError) else str(error)
                raise InputError(cause + (f" (at {where})" if where else "")) from None
        return table_over(variables, costs)

    def cost_at(
        self, values: Mapping[str, object], sense: Sense, undefined: float | None = None
    ) -> Cost:
        arguments = copy.deepcopy([values[name] for name in self.names])
        return as_cost(self._evaluate(arguments, undefined), sense)

    def _evaluate(self, arguments: Sequence[object], undefined: float | None) -> object:
        self._sandbox.steps = 0  # The last evaluation may have failed.
        try:
            result = self._function(*arguments)
        except ZeroDivisionError:
            if undefined is None:
                raise
            result = undefined
        if self._sandbox.steps:
            self._sandbox.settle()
        if result is None:
            raise InputError("the function ends without a return")
        if isinstance(result, list | tuple | dict):
            raise InputError(f"the function gives a {type(result).__name__}, which is not a number")
        return result


def statements(source: str, variables: Container[str]) -> ast.Module:
    source = textwrap.dedent(source).strip()
    try:
        body = ast.Module([ast.Return(ast.parse(text := f"(\n{source}\n)", mode="eval").body)], [])
    except SyntaxError:
        body = ast.parse(text := source)
    if not unicodedata.is_normalized("NFKC", text):
        _unfold_names(body, text.encode().splitlines(), variables)
    return body


def _unfold_names(body: ast.Module, lines: Sequence[bytes], variables: Container[str]) -> None:
    """Python's parser folds a subscript or a micro sign into the plain letter."""
    for node in ast.walk(body):
        if isinstance(node, ast.Name | ast.arg):
            field = "id" if isinstance(node, ast.Name) else "arg"
            written = lines[node.lineno - 1][node.col_offset : node.end_col_offset]
            name = written.decode(errors="replace")
            if name in variables and unicodedata.normalize("NFKC", name) == getattr(node, field):
                setattr(node, field, name)


def _as_function(body: ast.Module, parameters: Sequence[str]) -> ast.Module:
    module = ast.parse("def function(): pass")
    [function] = module.body
    assert isinstance(function, ast.FunctionDef)
    function.args.args, function.body = [ast.arg(name) for name in parameters], body.body
    return ast.fix_missing_locations(module)


def _free_names(body: ast.Module) -> list[str]:
    """The names that the statements do not bind themselves, in the order of their first use."""
    free, codes = set(), [compile(_as_function(body, []), "", "exec")]
    for code in codes:
        free |= {each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"}
        codes += (each for each in code.co_consts if isinstance(each, CodeType))

    def in_order(node: ast.AST) -> Iterator[str]:
        if isinstance(node, ast.Name) and node.id in free:
            yield node.id
        for child in ast.iter_child_nodes(node):
            yield from in_order(child)

    return list(dict.fromkeys(in_order(body)))


def _possible_keys(nodes: Sequence[ast.AST]) -> Iterator[str]:
    """Text that is only compared with is no key."""
    comparisons = (node for node in nodes if isinstance(node, ast.Compare))
    compared = {side for node in comparisons for side in (node.left, *node.comparators)}
    for node in nodes:
        if isinstance(node, ast.keyword) and node.arg:
            yield node.arg
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in compared:
            yield from node.value.split()
