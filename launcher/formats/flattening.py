"""Rewrites a function's statements as one expression, in which sums are flat lists of terms.

Names stand for what was assigned to them, loops and comprehensions over written lists are unrolled,
and a counter raised under `if` becomes a sum of conditional terms. Nothing is evaluated.
"""

import ast
import copy
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, cast

_MOST_STEPS = 2_000_000
_STEPS_FOR_A_FORK = 2000  # Each `if` that returns may double the ways through a function.

Bindings = Mapping[str, ast.expr]


class NoFormError(Exception):
    """The function is not of a form that can be taken apart."""


class Total(ast.expr):
    """A sum of any length, which no pass has to recurse along."""

    _fields = ("terms",)
    terms: list[ast.expr]


def total(terms: Sequence[ast.expr]) -> ast.expr:
    flat = [each for term in terms for each in addends(term)]
    if len(flat) < 2:
        return flat[0] if flat else ast.Constant(0)
    node = Total()
    node.terms = flat
    return node


def addends(node: ast.expr) -> list[ast.expr]:
    return node.terms if isinstance(node, Total) else [node]


def negative(node: ast.expr) -> ast.expr:
    return total([ast.UnaryOp(ast.USub(), term) for term in addends(node)])


def mapped(node: Any, change: Any) -> Any:
    """A copy with `change` applied to each expression directly inside."""
    if isinstance(node, list):
        return [change(e) if isinstance(e, ast.expr) else mapped(e, change) for e in node]
    if not isinstance(node, ast.AST) or not node._fields:
        return node
    node = copy.copy(node)
    for field, value in list(ast.iter_fields(node)):
        setattr(node, field, mapped([value], change)[0])
    return node


def source_of(node: ast.expr) -> str:
    def plain(each: ast.expr) -> ast.expr:
        if not isinstance(each, Total):
            return mapped(each, plain)  # type: ignore[no-any-return]
        first, *others = map(plain, each.terms)
        for other in others:
            first = ast.BinOp(first, ast.Add(), other)
        return first

    return ast.unparse(plain(node))


class Flattener:
    def __init__(self, variables: Container[str]) -> None:
        self._variables, self._steps = variables, 0

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise NoFormError

    def result(self, statements: Sequence[ast.stmt], known: Bindings) -> ast.expr:
        known = dict(known)
        for place, statement in enumerate(statements):
            if isinstance(statement, ast.Return) and statement.value:
                return self._value(statement.value, known)
            if isinstance(statement, ast.If) and _returns(statement):
                self.spend(_STEPS_FOR_A_FORK)
                rest = statements[place + 1 :]
                yes, no = (
                    self.result([*way, *rest], known) for way in (statement.body, statement.orelse)
                )
                return ast.IfExp(self._value(statement.test, known), yes, no)
            self._run(statement, known)
        raise NoFormError

    def _run(self, statement: ast.stmt, known: dict[str, ast.expr]) -> None:
        self.spend()
        match statement:
            case ast.Assign(targets=[target], value=value):
                known |= _bound(target, self._value(value, known))
            case ast.AugAssign(target=ast.Name(id=name), op=op, value=value):
                known[name] = self._value(ast.BinOp(ast.Name(name), op, value), known)
            case ast.For(target=target, iter=items, body=body, orelse=[]):
                for item in self._items(self._value(items, known)):
                    known |= _bound(target, item)
                    for inner in body:
                        self._run(inner, known)
            case ast.If(test=test, body=body, orelse=orelse):
                condition, yes, no = self._value(test, known), dict(known), dict(known)
                for way, inners in (yes, body), (no, orelse):
                    for inner in inners:
                        self._run(inner, way)
                for name in yes.keys() | no.keys():
                    unset = ast.Constant(None)
                    known[name] = _either(condition, yes.get(name, unset), no.get(name, unset))
            case ast.Pass() | ast.Expr(value=ast.Constant()):
                pass
            case _:
                raise NoFormError

    def _value(self, node: ast.expr, known: Bindings) -> ast.expr:
        self.spend()
        match node:
            case ast.Name(id=name):
                return known.get(name, node)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = []
                while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                    right = self._value(node.right, known)
                    terms.append(right if isinstance(node.op, ast.Add) else negative(right))
                    node = node.left
                flat = total([self._value(node, known), *reversed(terms)])
                self.spend(len(addends(flat)) // 50)
                return flat
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return negative(self._value(operand, known))
            case ast.Call(func=ast.Name(id="sum" | "len" as name), args=[items], keywords=[]) if (
                name not in known and name not in self._variables
            ):
                pairs = self._chosen(items, known)
                if name == "len" and not any(tests for _, tests in pairs):
                    return ast.Constant(len(pairs))
                return total(
                    [_only_if(t, ast.Constant(1) if name == "len" else v) for v, t in pairs]
                )
            case ast.Call(
                func=ast.Attribute(value=items, attr="count"), args=[wanted], keywords=[]
            ):
                value = self._value(wanted, known)
                pairs = self._chosen(items, known)
                return total([_only_if(t, ast.Compare(v, [ast.Eq()], [value])) for v, t in pairs])
            case ast.ListComp() | ast.GeneratorExp():
                pairs = self._chosen(node, known)
                if any(tests for _, tests in pairs):
                    raise NoFormError
                return ast.List([value for value, _ in pairs])
            case ast.IfExp(test=test) if named := _named_in(test):
                known = {**known, named.target.id: self._value(named.value, known)}
            case ast.NamedExpr(target=target, value=value) if target.id in known:
                return self._value(value, known)
            case ast.Lambda() | ast.SetComp() | ast.DictComp() | ast.NamedExpr():
                raise NoFormError
        plain: ast.expr = mapped(node, lambda inner: self._value(inner, known))
        match plain:
            case ast.Subscript(value=ast.List() | ast.Tuple(), slice=ast.Constant(value=int(at))):
                listed = plain.value.elts  # type: ignore[attr-defined]
                if 0 <= at < len(listed) and not any(isinstance(e, ast.Starred) for e in listed):
                    return cast(ast.expr, listed[at])
        return plain

    def _chosen(self, node: ast.expr, known: Bindings) -> list[tuple[ast.expr, list[ast.expr]]]:
        """The items of a list, each with the conditions under which it is there."""
        if not isinstance(node, ast.ListComp | ast.GeneratorExp):
            return [(item, []) for item in self._items(self._value(node, known))]

        def unroll(
            loops: Sequence[ast.comprehension], known: Bindings, tests: list[ast.expr]
        ) -> Iterator[tuple[ast.expr, list[ast.expr]]]:
            if not loops:
                yield self._value(node.elt, known), tests
                return
            for item in self._items(self._value(loops[0].iter, known)):
                inner = {**known, **_bound(loops[0].target, item)}
                yield from unroll(
                    loops[1:], inner, tests + [self._value(t, inner) for t in loops[0].ifs]
                )

        return list(unroll(node.generators, known, []))

    def _items(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.List(elts=items) | ast.Tuple(elts=items):
                if not any(isinstance(item, ast.Starred) for item in items):
                    self.spend(len(items))
                    return items
            case ast.Call(func=ast.Name(id="zip"), args=lists, keywords=[]):
                return [ast.Tuple(list(row)) for row in zip(*map(self._items, lists), strict=False)]
            case ast.Call(func=ast.Name(id="enumerate"), args=[items], keywords=[]):
                return [ast.Tuple([ast.Constant(i), e]) for i, e in enumerate(self._items(items))]
            case ast.Call(func=ast.Name(id="range"), args=[_] | [_, _] as ends, keywords=[]):
                numbers = [
                    e.value for e in ends if isinstance(e, ast.Constant) and type(e.value) is int
                ]
                if len(numbers) == len(ends):
                    self.spend(max(map(abs, numbers)))
                    return [ast.Constant(number) for number in range(*numbers)]
        raise NoFormError


def _named_in(test: ast.expr) -> ast.NamedExpr | None:
    """The `(n := ...)` with which a condition starts."""
    first = test.left if isinstance(test, ast.Compare) else test
    return first if isinstance(first, ast.NamedExpr) else None


def _returns(statement: ast.stmt) -> bool:
    return any(isinstance(node, ast.Return) for node in ast.walk(statement))


def _bound(target: ast.expr, value: ast.expr) -> dict[str, ast.expr]:
    if isinstance(target, ast.Name):
        return {target.id: value}
    if not (isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple | ast.List)):
        raise NoFormError
    if len(target.elts) != len(value.elts):
        raise NoFormError
    return {n: v for each in map(_bound, target.elts, value.elts) for n, v in each.items()}


def _only_if(tests: Sequence[ast.expr], value: ast.expr) -> ast.expr:
    for test in reversed(tests):
        value = ast.IfExp(test, value, ast.Constant(0))
    return value


def _either(condition: ast.expr, yes: ast.expr, no: ast.expr) -> ast.expr:
    """The terms that both sides have stay outside the condition."""
    if yes is no:
        return yes
    shared = set(addends(yes)) & set(addends(no))
    if any(sum(term in shared for term in addends(side)) != len(shared) for side in (yes, no)):
        shared = set()  # One is there twice.
    own = [total([term for term in addends(side) if term not in shared]) for side in (yes, no)]
    return total([*(term for term in addends(yes) if term in shared), ast.IfExp(condition, *own)])
