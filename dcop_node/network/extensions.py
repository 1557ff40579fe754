"""Messages of users' own algorithms, which travel as JSON and are checked against their types."""

import json
import types
import typing
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from dcop_node.errors import ProtocolError
from dcop_node.network.generated.peer_pb2 import Extension
from dcop_node.protocol.messages import Message


def encode_extension(message: Message) -> Extension:
    text = json.dumps(asdict(message), default=np.generic.item)
    return Extension(type=type(message).__name__, json=text)


def decode_extension(extension: Extension, classes: Sequence[type[Message]]) -> Message:
    for candidate in classes:
        if candidate.__name__ == extension.type:
            try:
                message: Message = _typed(json.loads(extension.json), candidate)
            except (ValueError, TypeError, RecursionError) as error:
                raise ProtocolError(f"a malformed {extension.type} arrived: {error}") from error
            return message
    raise ProtocolError(f"{extension.type[:80]} is not among the algorithm's messages")


def _typed(value: Any, hint: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        for option in arguments:
            try:
                return _typed(value, option)
            except TypeError:
                continue
    elif origin in (tuple, list) and isinstance(value, list):
        fixed = origin is tuple and arguments[-1] is not Ellipsis
        hints = arguments if fixed else arguments[:1] * len(value)
        return origin(_typed(item, each) for item, each in zip(value, hints, strict=True))
    elif origin in (dict, Mapping) and arguments[0] is str and isinstance(value, dict):
        return {key: _typed(item, arguments[1]) for key, item in value.items()}
    elif isinstance(hint, type) and is_dataclass(hint) and isinstance(value, dict):
        fields = typing.get_type_hints(hint)
        return hint(**{name: _typed(item, fields.get(name)) for name, item in value.items()})
    elif type(value) is hint or (hint is float and type(value) is int):
        return value
    raise TypeError(f"{value!r:.40} is not a {hint}")
