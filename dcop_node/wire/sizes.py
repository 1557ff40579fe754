"""What a message would come to as a frame, for the `bytes` metric of links that encode nothing.

Encoding would cost more than the rest of a direct delivery together, so each message class gets a
function, built once from its protobuf descriptor, that adds up the sizes of its fields.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from dcop_node.protocol.inbox import Envelope
from dcop_node.protocol.packing import Packed
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Cells, Cost, Table
from dcop_node.wire import codec
from dcop_node.wire.generated import peer_pb2

_Size = Callable[[Any], int]


def _varint(number: int) -> int:
    return 1 if number < 128 else (number.bit_length() + 6) // 7


def _signed(number: int) -> int:
    return _varint(2 * number if number >= 0 else -2 * number - 1)


def _delimited(size: int) -> int:
    return size + 1 if size < 128 else size + _varint(size)


def _text(text: str) -> int:
    return _delimited(len(text) if text.isascii() else len(text.encode()))


def _number(number: Cost) -> int:
    if isinstance(number, float):
        return 9
    return 1 + (_signed(number) if -(2**63) <= number < 2**63 else _text(str(number)))


def _shape(shape: Shape) -> int:
    size = len(shape.variables) + sum(map(_text, shape.variables))
    size += 1 + _delimited(sum(map(_varint, shape.sizes))) if shape.sizes else 0
    return size if shape.ceiling is None else size + 1 + _delimited(_number(shape.ceiling))


def _table(table: Table) -> int:
    parts = _shape(table.shape), _number(table.offset), table.shape.bytes
    return 5 + sum(map(_delimited, parts))


def _array(array: Cells) -> int:
    sizes = 1 + _delimited(sum(map(_varint, array.shape))) if array.ndim else 0
    return 4 + sizes + (1 + _delimited(array.nbytes) if array.size else 0)


_BY_HAND: dict[str, _Size] = {"Number": _number, "Shape": _shape, "Table": _table, "Array": _array}
_SCALARS: dict[int, _Size] = {
    FieldDescriptor.TYPE_STRING: _text,
    FieldDescriptor.TYPE_SINT64: _signed,
    FieldDescriptor.TYPE_DOUBLE: lambda _: 8,
    FieldDescriptor.TYPE_FIXED64: lambda _: 8,
}


@cache
def _sizer(descriptor: Any) -> _Size:
    if descriptor.name in _BY_HAND:
        return _BY_HAND[descriptor.name]
    fields = [
        (field.name, field.has_presence, _field_sizer(field)) for field in codec.in_use(descriptor)
    ]

    def size(message: Any) -> int:
        total = 0
        for name, has_presence, of in fields:
            value = getattr(message, name)
            if value is not None if has_presence else value:
                total += of(value)
        return total

    return size


def _field_sizer(field: Any) -> _Size:
    """With its tag, for a value that is present."""
    tag, kind = _varint(field.number << 3), field.message_type
    if kind is not None and kind.GetOptions().map_entry:
        key, of = (_SCALARS.get(each.type, _varint) for each in kind.fields)
        return lambda items: sum(tag + _delimited(2 + key(k) + of(v)) for k, v in items.items())
    if kind is not None:
        inner = _sizer(kind)
        if field.is_repeated:
            return lambda items: sum([tag + _delimited(inner(item)) for item in items])
        return lambda value: tag + _delimited(inner(value))
    scalar = _SCALARS.get(field.type, _varint)
    if not field.is_repeated:
        return lambda value: tag + scalar(value)
    if field.type == FieldDescriptor.TYPE_STRING:
        return lambda items: tag * len(items) + sum(map(scalar, items))
    return lambda items: tag + _delimited(sum(map(scalar, items)))


@cache
def _body_sizer(name: str) -> _Size:
    return _field_sizer(codec.field_for(peer_pb2.Envelope.DESCRIPTOR, name))


def body_size(message: object) -> int:
    if not isinstance(message, Packed):
        return _body_sizer(type(message).__name__)(message)
    size = 2 + _text(message.type) + _text(message.json)
    size += sum(1 + _delimited(_table(table)) for table in message.tables)
    size += sum(1 + _delimited(_array(array)) for array in message.arrays)
    return 2 + _delimited(size)


def frame_size(envelope: Envelope, body: int) -> int:
    size = body + (1 + _varint(envelope.tick) if envelope.tick else 0)
    size += 3 * bool(envelope.lane)
    if envelope.cycles:
        size += 2 + _varint(envelope.cycles)
    if envelope.checks:
        size += 2 + _varint(envelope.checks)
    if envelope.path_cost:
        size += 1 + _delimited(_number(envelope.path_cost))
    return 1 + _delimited(size)


def route_size(sender: str, receiver: str) -> int:
    """What naming its ends adds to a frame, to within a byte."""
    return 4 + _text(sender) + _text(receiver)
