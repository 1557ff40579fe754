"""Whether a function is *pure*: each expression in it has one value, however often it is read.

Only then may a name be replaced by what was assigned to it, which is how functions are taken apart.
"""

import ast
from collections import Counter
from collections.abc import Container

from launcher.formats.restriction import mutates
from launcher.formats.sandbox import FUNCTIONS, ITERATORS, MATH, METHODS


def is_pure(body: ast.Module, variables: Container[str]) -> bool:
    nodes = list(ast.walk(body))
    bindings = Counter(
        n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
    )
    if any(name in variables or name in FUNCTIONS for name in bindings):
        return False
    if any(isinstance(node, ast.NamedExpr) and bindings[node.target.id] > 1 for node in nodes):
        return False
    read_at_once = {each for node in nodes for each in _read_by(node)}
    return not any(
        _changes_something(node) or (_is_iterator(node) and node not in read_at_once)
        for node in nodes
    )


def _changes_something(node: ast.AST) -> bool:
    match node:
        case ast.AugAssign(target=ast.Name(), value=value):  # A list would grow in place.
            return isinstance(value, ast.List | ast.ListComp | ast.Set | ast.SetComp | ast.Dict)
        case ast.Call(func=ast.Name(id=name)):
            return name not in FUNCTIONS
        case ast.Call(func=ast.Attribute(value=ast.Name(id="math"), attr=name)):
            return name not in MATH
        case ast.Call(func=function):
            return not (isinstance(function, ast.Attribute) and function.attr in METHODS)
    return mutates(node)


def _is_iterator(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return name in ITERATORS
    return isinstance(node, ast.GeneratorExp)


def _read_by(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.For | ast.comprehension):
        return [node.iter]
    return node.args if isinstance(node, ast.Call) else []
