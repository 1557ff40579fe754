"""All that an expression can reach: a few functions, and guards that bound its time and memory."""

import math
import operator
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from dcop_node.errors import InputError
from launcher.formats.switch import Switch

MAX_STEPS_PER_TUPLE = 1_000_000
MAX_EXPRESSION_STEPS = 1_000_000_000
MAX_ITEMS = 10_000
MAX_BITS = 4096
# A step is one operation of the expression's own. Guarded work in Python costs this many.
_STEPS_PER_ITEM = 8

MATH = frozenset(
    "acos asin atan atan2 ceil copysign cos cosh degrees dist e erf exp fabs floor fmod fsum gcd "
    "hypot inf isclose isfinite isinf log log10 log1p log2 pi pow radians sin sinh sqrt tan tanh "
    "tau trunc".split()
)
MUTATORS = frozenset(
    "add append clear discard extend insert pop remove reverse setdefault sort update".split()
)
METHODS = MUTATORS.union(
    "capitalize copy count difference endswith find get index intersection isalpha isdigit "
    "isdisjoint islower issubset issuperset isupper items join keys lower lstrip partition "
    "removeprefix removesuffix replace rfind rsplit rstrip split startswith strip title union "
    "upper values".split()
)
_PLAIN_FUNCTIONS = (abs, bool, chr, divmod, len, ord)
_COLLECTING_FUNCTIONS = (all, any, dict, float, int, list, max, min, set, sorted, str, tuple)
_LAZY_FUNCTIONS = (enumerate, filter, map, reversed, zip)
FUNCTIONS = frozenset(
    function.__name__
    for function in (
        *_PLAIN_FUNCTIONS,
        *_COLLECTING_FUNCTIONS,
        *_LAZY_FUNCTIONS,
        pow,
        round,
        range,
        sum,
    )
)
ITERATORS = frozenset(function.__name__ for function in _LAZY_FUNCTIONS)
READERS = frozenset("dict len list max min set sorted sum tuple".split())
"""They read an iterator to its end at once."""
_CONTAINERS = (list, tuple, set, dict)
_UNGUARDED = {
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "RShift": operator.rshift,
    "MatMult": operator.matmul,
}


def _too_large(what: str) -> InputError:
    return InputError(f"{what} is over the limit of {MAX_BITS} bits")


def _numeric(left: Any, right: Any) -> bool:
    """Whether both are integers. Refuses text and lists, which * and % could blow up."""
    if isinstance(left, int) and isinstance(right, int):
        return True
    if isinstance(left, int | float) and isinstance(right, int | float):
        return False
    raise TypeError(f"cannot do arithmetic on {reprlib.repr(left)} and {reprlib.repr(right)}")


def _too_long() -> InputError:
    return InputError(f"a list or text is over the limit of {MAX_ITEMS:,} items")


def _shallow(container: Any) -> Any:
    """For a change in place. What lies inside is measured when it is next compared or printed."""
    if len(container) > MAX_ITEMS:
        raise _too_long()
    return container


def _multiply(left: Any, right: Any) -> Any:
    if _numeric(left, right) and left.bit_length() + right.bit_length() > MAX_BITS:
        raise _too_large("a product")
    return left * right


def power(base: Any, exponent: Any) -> Any:
    if _numeric(base, exponent) and (abs(base).bit_length() - 1) * exponent > MAX_BITS:
        raise _too_large("a power")
    return base**exponent


def _shift(value: Any, places: Any) -> Any:
    if _numeric(value, places) and value.bit_length() + places > MAX_BITS:
        raise _too_large("a shift")
    return value << places


def _modulo(left: Any, right: Any) -> Any:
    _numeric(left, right)
    return left % right


def _round(number: Any, digits: Any = None) -> Any:
    if digits is not None and abs(digits) > MAX_BITS // 4:
        raise _too_large("a rounding")
    return round(number, digits)


class Sandbox:
    """One serves all of a file's functions. Guards have a leading dot, which none can spell."""

    def __init__(self) -> None:
        self.steps = self._steps_in_all = 0
        self.functions: dict[str, Any] = {
            **{function.__name__: function for function in _PLAIN_FUNCTIONS},
            **{function.__name__: self._guarded(function) for function in _COLLECTING_FUNCTIONS},
            **{function.__name__: self._once(function) for function in _LAZY_FUNCTIONS},
            "pow": power,
            "round": _round,
            "range": self._listing(range),
            "sum": self._guarded(lambda items, start=0: sum(items, start + 0)),
        }
        self.guards: dict[str, Any] = {
            ".Add": self._combining(operator.add),
            ".BitOr": self._combining(operator.or_),
            ".BitXor": self._combining(operator.xor),
            ".Sub": self._combining(operator.sub),
            ".BitAnd": self._combining(operator.and_),
            ".Mult": self._repeat_or_multiply,
            ".Pow": power,
            ".LShift": _shift,
            ".Mod": _modulo,
            ".augment": self._augment,
            ".update": self._update,
            ".shallow": _shallow,
            ".sized": self._sized,
            ".loop": self._loop,
            ".spend": self.spend,
            ".method": self._method,
            **{f".math.{name}": getattr(math, name) for name in MATH},
        }

    def spend(self, steps: int) -> bool:
        self.steps += steps
        if self.steps > MAX_STEPS_PER_TUPLE:
            raise InputError(f"the function is over the limit of {MAX_STEPS_PER_TUPLE:,} steps")
        return True

    def settle(self, steps: int = 0) -> None:
        """Move the steps of one evaluation, and any others, to the file's account."""
        self._steps_in_all += steps + _STEPS_PER_ITEM * self.steps
        self.steps = 0
        if self._steps_in_all > MAX_EXPRESSION_STEPS:
            raise InputError(
                f"the file's functions are over the limit of {MAX_EXPRESSION_STEPS:,} steps in "
                "all; use smaller scopes or extensional constraints"
            )

    def _sized(self, value: Any) -> Any:
        """Counts nested items as often as they occur, since comparing or hashing would too."""
        if isinstance(value, int | float):
            return value
        pending, items = [value], 0
        while pending:
            item = pending.pop()
            if isinstance(item, (str, *_CONTAINERS)):
                items += len(item)
                if items > MAX_ITEMS:
                    raise _too_long()
                if not isinstance(item, str):
                    pending += item.items() if isinstance(item, dict) else item
        self.spend(items)
        return value

    def _loop(self, items: Iterable[Any], steps: int) -> Iterator[Any]:
        for item in items:
            self.spend(steps)
            yield item

    def _combining(self, operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        def combine(left: Any, right: Any) -> Any:
            result = operation(left, right)
            return result if isinstance(result, int | float) else self._sized(result)

        return combine

    def _repeat_or_multiply(self, left: Any, right: Any) -> Any:
        for items, times in (left, right), (right, left):
            if isinstance(items, str | list | tuple) and isinstance(times, int):
                if len(items) * times > MAX_ITEMS:
                    raise _too_long()
                return self._sized(items * times)
        return _multiply(left, right)

    def _augment(self, old: Any, operation: str, operand: Any) -> Any:
        new = (self.guards.get(f".{operation}") or _UNGUARDED[operation])(old, operand)
        if isinstance(old, list | set | dict):  # in place, for other names that hold it
            old.clear()
            (old.extend if isinstance(old, list) else old.update)(new)
            return old
        return new

    def _update(self, container: Any, index: Any, operation: str, operand: Any) -> None:
        container[index] = self._augment(container[index], operation, operand)

    def _guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            for argument in (*arguments, *keywords.values()):
                self._sized(argument)
            return self._sized(function(*arguments, **keywords))

        return call

    def _listing(self, function: Callable[..., Iterable[Any]]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            items = zip(range(MAX_ITEMS + 1), function(*arguments, **keywords), strict=False)
            return self._sized([item for _, item in items])

        return call

    def _once(self, function: Callable[..., Iterable[Any]]) -> Callable[..., Any]:
        listing = self._listing(function)
        return lambda *arguments, **keywords: iter(listing(*arguments, **keywords))

    def _method(self, owner: Any, name: str) -> Callable[..., Any]:
        owner = owner.text if isinstance(owner, Switch) else owner
        if not isinstance(owner, (str, *_CONTAINERS)) or not hasattr(owner, name):
            raise TypeError(f"{reprlib.repr(owner)} has no method {name}")
        if name in ("items", "keys", "values"):
            return self._listing(getattr(owner, name))
        compares = name in ("count", "index", "remove", "sort", "copy")
        (self._sized if compares or isinstance(owner, str) else _shallow)(owner)
        if name in ("join", "replace"):  # Their results can be as long as both inputs multiplied.
            self.spend(len(owner) ** 2)
        return self._guarded(getattr(owner, name))
