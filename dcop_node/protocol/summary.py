"""One readable line for a message, as traces show it."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from dcop_node.protocol.messages import Message
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Table

_SHOWN = 8


def summarise(message: Message) -> str:
    return _text(message)[:240]


def _text(value: object) -> str:
    if isinstance(value, Table | Shape):
        return f"<{', '.join(value.variables)}>"
    if isinstance(value, np.ndarray):
        return f"<{' x '.join(map(str, value.shape)) or 1} numbers>"
    if is_dataclass(value):
        pairs = ((field.name, getattr(value, field.name)) for field in fields(value))
        shown = (f"{name}={_text(item)}" for name, item in pairs if _says_something(name, item))
        return f"{type(value).__name__}({', '.join(shown)})"
    if isinstance(value, Mapping):
        value = [f"{key}: {item}" for key, item in value.items()]
    if isinstance(value, tuple | list):
        more = ", ..." if len(value) > _SHOWN else ""
        return f"[{', '.join(map(_text, value[:_SHOWN]))}{more}]"
    return str(value)


def _says_something(name: str, item: object) -> bool:
    return name == "cost" or isinstance(item, np.ndarray) or bool(item)
