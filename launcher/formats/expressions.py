"""The restricted evaluator: Python's expressions and simple statements, and nothing else.

The syntax tree is checked against a list of allowed nodes, and all that could run away is routed
through the sandbox. With no attributes, imports, definitions or built-ins, the function that is
left can compute a number but reach nothing.
"""

import ast
import textwrap
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import Sense, as_cost
from dcop_node.model.relation import Variable
from dcop_node.tables.table import Table
from launcher.formats.reading import Reading
from launcher.formats.sandbox import MATH, METHODS, Sandbox

MAX_LENGTH = 100_000

_ALLOWED = (
    *(ast.Module, ast.Expr, ast.Return, ast.If, ast.Assign, ast.Pass, ast.Break, ast.Continue),
    *(ast.Constant, ast.BoolOp, ast.UnaryOp, ast.Compare, ast.IfExp, ast.keyword, ast.Slice),
    *(ast.GeneratorExp, ast.operator, ast.boolop, ast.unaryop, ast.cmpop, ast.Load, ast.Store),
    *(ast.BinOp, ast.Call, ast.Subscript, ast.For, ast.While, ast.comprehension),
    *(ast.List, ast.Tuple, ast.Set, ast.Dict, ast.ListComp, ast.SetComp, ast.DictComp),
)
_TOO_DEEP = "the function is nested too deeply; split it into several constraints"


class Expression:
    """A function of the variables that it mentions."""

    def __init__(
        self,
        source: str,
        variables: Mapping[str, object],
        reading: Reading,
        helpers: Mapping[str, object] | None = None,
    ) -> None:
        """`helpers` are trusted: further functions, or a module that the user has allowed."""
        self._reading, self._sandbox = reading, Sandbox(reading)
        if len(source) > MAX_LENGTH:
            raise InputError(f"the function is over the limit of {MAX_LENGTH:,} characters")
        try:
            with warnings.catch_warnings(action="ignore"):
                self._compile(textwrap.dedent(source).strip(), variables, helpers or {})
        except (SyntaxError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"the function is not valid: {getattr(error, 'msg', error)}") from None
        except (RecursionError, MemoryError):
            raise InputError(_TOO_DEEP) from None

    def _compile(
        self, source: str, variables: Mapping[str, object], helpers: Mapping[str, object]
    ) -> None:
        try:
            body: list[ast.stmt] = [ast.Return(ast.parse(f"(\n{source}\n)", mode="eval").body)]
        except SyntaxError:
            body = ast.parse(source).body
        rewriter = _Rewriter(self._sandbox, variables, helpers)
        body = rewriter.visit(ast.Module(body, [])).body
        self._steps = rewriter.nodes
        self.names = [name for name in rewriter.loaded if name not in rewriter.stored]
        module = ast.parse("def function(): pass")
        [function] = module.body
        assert isinstance(function, ast.FunctionDef)
        function.args.args, function.body = [ast.arg(name) for name in self.names], body
        scope = {**self._sandbox.functions, **self._sandbox.guards, **helpers, "__builtins__": {}}
        defined: dict[str, Callable[..., Any]] = {}
        exec(compile(ast.fix_missing_locations(module), "<function>", "exec"), scope, defined)
        self._function = defined["function"]

    def tabulate(
        self,
        bindings: Mapping[str, Variable | Hashable],
        sense: Sense,
        undefined: float | None = None,
    ) -> Table:
        """Evaluate with each name bound to a variable or a constant.

        `undefined` is the result where the function divides by zero; by default that is an error.
        """
        arguments = [bindings[name] for name in self.names]
        variables = list(dict.fromkeys(a for a in arguments if isinstance(a, Variable)))
        constants = tuple(a for a in arguments if not isinstance(a, Variable))
        spare = iter(range(len(variables), len(variables) + len(constants)))
        picks = [variables.index(a) if isinstance(a, Variable) else next(spare) for a in arguments]
        costs = np.empty(self._reading.reserve(variables), object)
        self._sandbox.settle(len(costs) * (self._steps + 50))
        for position, values in enumerate(product(*(variable.values for variable in variables))):
            row = values + constants
            try:
                result = self._evaluate([row[pick] for pick in picks], undefined)
                costs[position] = as_cost(result, sense)
            except Exception as error:
                where = " ".join(f"{v.name}={x}" for v, x in zip(variables, values, strict=True))
                raise InputError(f"{error}" + (f" (at {where})" if where else "")) from None
        sizes = [len(variable.values) for variable in variables]
        return Table.from_costs([variable.name for variable in variables], sizes, costs)

    def _evaluate(self, arguments: Sequence[Hashable], undefined: float | None) -> object:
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
        return result


def _guard(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _size(node: ast.AST) -> ast.expr:
    return ast.Constant(sum(1 for _ in ast.walk(node)))


class _Rewriter(ast.NodeTransformer):
    def __init__(
        self, sandbox: Sandbox, variables: Mapping[str, object], helpers: Mapping[str, object]
    ) -> None:
        self._sandbox, self._variables, self._helpers = sandbox, variables, helpers
        self._imported: dict[str, str] = {}
        self.loaded: dict[str, None] = {}
        self.stored: set[str] = set()
        self.nodes = 0

    def generic_visit(self, node: ast.AST) -> Any:
        if not isinstance(node, _ALLOWED):
            raise InputError(
                f"a function may not use {type(node).__name__}: {ast.unparse(node):.60}"
            )
        self.nodes += 1
        return super().generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        name = node.id
        if not isinstance(node.ctx, ast.Load):
            self.stored.add(name)
        elif name in self._imported:
            return ast.Name(self._imported[name], ast.Load())
        elif name in self._variables or not self._is_function(name):
            self.loaded[name] = None
        return node

    def _is_function(self, name: str) -> bool:
        return name in self._sandbox.functions or callable(self._helpers.get(name))

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        owner = node.value.id if isinstance(node.value, ast.Name) else None
        if isinstance(node.ctx, ast.Load):
            if owner == "math" and node.attr in MATH:
                return ast.Name(f".math.{node.attr}", ast.Load())
            if owner == "source" and owner in self._helpers:
                return node
            if node.attr in METHODS:
                return _guard(".method", self.visit(node.value), ast.Constant(node.attr))
        raise InputError(f"a function may not use the attribute .{node.attr}")

    def visit_Import(self, node: ast.Import) -> ast.stmt:
        if [(alias.name, alias.asname) for alias in node.names] != [("math", None)]:
            raise InputError(f"a function may import only math: {ast.unparse(node):.60}")
        return ast.Pass()

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        if node.module != "math" or any(alias.name not in MATH for alias in node.names):
            raise InputError(f"a function may import only math: {ast.unparse(node):.60}")
        self._imported |= {a.asname or a.name: f".math.{a.name}" for a in node.names}
        return ast.Pass()

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if isinstance(node.func, ast.Name):
            if not self._is_function(node.func.id) and node.func.id not in self._imported:
                allowed = ", ".join(sorted(self._sandbox.functions))
                raise InputError(f"a function may not call {node.func.id}, only math and {allowed}")
        elif not isinstance(node.func, ast.Attribute):
            raise InputError(f"a function may not call {ast.unparse(node.func):.60}")
        rewritten: ast.expr = self.generic_visit(node)
        return rewritten

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.nodes += 3
        node.left, node.right = self.visit(node.left), self.visit(node.right)
        guard = f".{type(node.op).__name__}"
        return _guard(guard, node.left, node.right) if guard in self._sandbox.guards else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        if not isinstance(node.target, ast.Name):
            raise InputError("a function may assign only to plain names")
        value = ast.BinOp(ast.Name(node.target.id, ast.Load()), node.op, node.value)
        return ast.Assign([self.visit(node.target)], self.visit(value))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        if not isinstance(node.ctx, ast.Load):
            raise InputError("a function may assign only to plain names")
        self.generic_visit(node)
        return _guard(".sized", node) if isinstance(node.slice, ast.Slice) else node

    def visit_For(self, node: ast.For) -> ast.stmt:
        size = _size(node)
        self.generic_visit(node)
        node.iter = _guard(".loop", node.iter, size)
        return node

    def visit_While(self, node: ast.While) -> ast.stmt:
        size = _size(node)
        self.generic_visit(node)
        node.test = ast.BoolOp(ast.And(), [_guard(".spend", size), node.test])
        return node

    def _visit_comprehension(
        self, node: ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
    ) -> ast.expr:
        size = _size(node)
        self.generic_visit(node)
        for clause in node.generators:
            clause.iter = _guard(".loop", clause.iter, size)
        if isinstance(node, ast.GeneratorExp):
            return _guard(".sized", ast.ListComp(node.elt, node.generators))
        return _guard(".sized", node)

    def _visit_display(self, node: ast.List | ast.Tuple | ast.Set | ast.Dict) -> ast.expr:
        literal = not any(isinstance(part, ast.Name) for part in ast.walk(node))
        self.generic_visit(node)
        target = isinstance(getattr(node, "ctx", None), ast.Store)
        return node if literal or target else _guard(".sized", node)

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_comprehension
    visit_List = visit_Tuple = visit_Set = visit_Dict = _visit_display
