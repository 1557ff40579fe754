"""Rewrites a function so that it can compute a number but reach nothing.

The syntax tree is checked against a list of allowed nodes, and all that could run away is routed
through the sandbox's guards. No attribute, import, definition or built-in is left.
"""

import ast
from collections.abc import Container, Mapping
from typing import Any

from dcop_node.errors import InputError
from launcher.formats.sandbox import MATH, METHODS, MUTATORS, READERS, Sandbox

_ALLOWED = (
    *(ast.Module, ast.Expr, ast.Return, ast.If, ast.Assign, ast.Pass, ast.Break, ast.Continue),
    *(ast.Constant, ast.BoolOp, ast.UnaryOp, ast.Compare, ast.IfExp, ast.keyword, ast.Slice),
    *(ast.GeneratorExp, ast.operator, ast.boolop, ast.unaryop, ast.cmpop, ast.Load, ast.Store),
    *(ast.BinOp, ast.Call, ast.Subscript, ast.For, ast.While, ast.comprehension),
    *(ast.List, ast.Tuple, ast.Set, ast.Dict, ast.ListComp, ast.SetComp, ast.DictComp),
    ast.NamedExpr,
)
_STEPS_FOR_A_GENERATOR = 200  # which bounds how deeply a loop can nest them


def _refusal(what: str) -> InputError:
    return InputError(f"a function may {what}; give --allow-python if you trust the file")


def _guard(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _size(node: ast.AST) -> ast.expr:
    return ast.Constant(sum(1 for _ in ast.walk(node)))


def mutates(node: ast.AST) -> bool:
    if isinstance(node, ast.Subscript):
        return not isinstance(node.ctx, ast.Load)
    if isinstance(node, ast.AugAssign):
        return True
    return isinstance(node, ast.Attribute) and node.attr in MUTATORS


class Restriction(ast.NodeTransformer):
    def __init__(
        self, sandbox: Sandbox, variables: Container[str], helpers: Mapping[str, object]
    ) -> None:
        self._sandbox, self._variables, self._helpers = sandbox, variables, helpers
        self._imported: dict[str, str] = {}
        self.loaded: dict[str, None] = {}
        self.stored: set[str] = set()
        self.nodes = 0
        self._mutates = False

    def visit_Module(self, node: ast.Module) -> Any:
        self._mutates = any(map(mutates, ast.walk(node)))
        return self.generic_visit(node)

    def generic_visit(self, node: ast.AST) -> Any:
        if not isinstance(node, _ALLOWED):
            raise _refusal(f"not use {type(node).__name__}: {ast.unparse(node):.60}")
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
        raise _refusal(f"not use the attribute .{node.attr}")

    def visit_Import(self, node: ast.Import) -> ast.stmt:
        if [(alias.name, alias.asname) for alias in node.names] != [("math", None)]:
            raise _refusal(f"import only math: {ast.unparse(node):.60}")
        return ast.Pass()

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        if node.module != "math" or any(alias.name not in MATH for alias in node.names):
            raise _refusal(f"import only math: {ast.unparse(node):.60}")
        self._imported |= {a.asname or a.name: f".math.{a.name}" for a in node.names}
        return ast.Pass()

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if isinstance(node.func, ast.Name):
            if not self._is_function(node.func.id) and node.func.id not in self._imported:
                allowed = ", ".join(sorted(self._sandbox.functions))
                raise _refusal(f"not call {node.func.id}, only math and {allowed}")
        elif not isinstance(node.func, ast.Attribute):
            raise _refusal(f"not call {ast.unparse(node.func):.60}")
        match node:
            case ast.Call(ast.Name(id=name), [ast.GeneratorExp(item, loops), *rest]) if (
                name in READERS
            ):
                node.args = [ast.ListComp(item, loops), *rest]  # The same, and quicker to guard.
        rewritten: ast.expr = self.generic_visit(node)
        return rewritten

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.nodes += 3
        node.left, node.right = self.visit(node.left), self.visit(node.right)
        guard = f".{type(node.op).__name__}"
        return _guard(guard, node.left, node.right) if guard in self._sandbox.guards else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        self.nodes += 4
        operation, value = ast.Constant(type(node.op).__name__), self.visit(node.value)
        if isinstance(node.target, ast.Subscript):
            return ast.Expr(_guard(".update", *self._place(node.target), operation, value))
        if not isinstance(node.target, ast.Name):
            raise _refusal("assign only to names and items")
        old = self.visit(ast.Name(node.target.id, ast.Load()))
        return ast.Assign([self.visit(node.target)], _guard(".augment", old, operation, value))

    def _place(self, node: ast.Subscript) -> tuple[ast.expr, ast.expr]:
        if isinstance(node.slice, ast.Slice):
            raise _refusal("not assign to a slice")
        return self.visit(node.value), self.visit(node.slice)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        if not isinstance(node.ctx, ast.Load):
            self.nodes += 1
            container, index = self._place(node)
            return ast.Subscript(_guard(".shallow", container), index, node.ctx)
        self.generic_visit(node)
        return _guard(".sized", node) if isinstance(node.slice, ast.Slice) else node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if self._mutates:  # A list may have grown from within since it was last measured.
            node.left, *node.comparators = (
                _guard(".sized", side) for side in (node.left, *node.comparators)
            )
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.expr:
        names = [argument.arg for argument in node.args.args]
        if ast.unparse(node.args) != ", ".join(names):
            raise _refusal("give a lambda only plain parameters")
        hidden, size = set(names) - self.loaded.keys(), _size(node)
        node.body = ast.BoolOp(ast.And(), [_guard(".spend", size), self.visit(node.body)])
        self.loaded = {name: None for name in self.loaded if name not in hidden}
        return node

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.expr:
        if node.format_spec or node.conversion != -1:
            raise _refusal("not use a format in an f-string")
        return ast.FormattedValue(_guard(".sized", self.visit(node.value)), -1, None)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        return _guard(".sized", ast.JoinedStr(list(map(self.visit, node.values))))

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
        if isinstance(node, ast.GeneratorExp):  # It stays lazy, and can be read only once.
            node.elt = _guard(".sized", node.elt)
            return ast.BoolOp(
                ast.And(), [_guard(".spend", ast.Constant(_STEPS_FOR_A_GENERATOR)), node]
            )
        return _guard(".sized", node)

    def _visit_display(self, node: ast.List | ast.Tuple | ast.Set | ast.Dict) -> ast.expr:
        literal = not any(isinstance(part, ast.Name) for part in ast.walk(node))
        self.generic_visit(node)
        target = isinstance(getattr(node, "ctx", None), ast.Store)
        return node if literal or target else _guard(".sized", node)

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_comprehension
    visit_List = visit_Tuple = visit_Set = visit_Dict = _visit_display
