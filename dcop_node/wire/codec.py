"""Converts between the dataclasses and the protobuf messages of the same names and fields."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache
from typing import Any, TypeVar

from google.protobuf.message import Message as Protobuf

from dcop_node.errors import ProtocolError
from dcop_node.model import relation, settings, sums, view
from dcop_node.protocol import messages, report, revision
from dcop_node.wire import control, handshake, table_codec

P = TypeVar("P", bound=Protobuf)
_Convert = Callable[[Any], Any]

_CLASSES: dict[str, Any] = {
    name: member
    for module in (messages, report, revision, control, handshake, relation, settings, sums, view)
    for name, member in vars(module).items()
    if is_dataclass(member)
}
_BY_HAND: dict[str, tuple[_Convert, _Convert]] = {
    "Number": (table_codec.encode_number, table_codec.decode_number),
    "Shape": (table_codec.encode_shape, table_codec.decode_shape),
    "Array": (table_codec.encode_array, table_codec.decode_array),
    "Table": (table_codec.encode_table, table_codec.decode_table),
}


def wrap(wrapper: type[P], body: object, **other_fields: Any) -> P:
    """A `wrapper` message whose oneof holds `body`."""
    name, encode = _slot(wrapper.DESCRIPTOR, type(body).__name__)
    return wrapper(**{name: encode(body)}, **other_fields)


def unwrap(wrapper: Protobuf) -> Any:
    """The dataclass for what a message's oneof holds."""
    name = wrapper.WhichOneof(wrapper.DESCRIPTOR.oneofs[0].name)
    if name is None:
        raise ProtocolError(f"an empty or unknown kind of {wrapper.DESCRIPTOR.name} arrived")
    body = getattr(wrapper, name)
    return _converters(body.DESCRIPTOR)[1](body)


def in_use(descriptor: Any) -> list[Any]:
    """Its fields, but for those that only an earlier release used."""
    return [field for field in descriptor.fields if not field.GetOptions().deprecated]


def field_for(wrapper: Any, type_name: str) -> Any:
    """The field of a wrapper's oneof that holds this type."""
    fields = wrapper.oneofs[0].fields
    return next(f for f in fields if f.message_type and f.message_type.name == type_name)


@cache
def _slot(wrapper: Any, type_name: str) -> tuple[str, _Convert]:
    field = field_for(wrapper, type_name)
    return field.name, _converters(field.message_type)[0]


@cache
def _converters(descriptor: Any) -> tuple[_Convert, _Convert]:
    """To protobuf (or the keyword arguments for it), and back."""
    if descriptor.name in _BY_HAND:
        return _BY_HAND[descriptor.name]
    dataclass = _CLASSES[descriptor.name]
    fields = [
        (field.name, field.containing_oneof is not None, *_field_converters(field))
        for field in in_use(descriptor)
    ]

    def encode(value: Any) -> dict[str, Any]:
        items = ((name, convert, getattr(value, name)) for name, _, convert, _ in fields)
        return {name: convert(item) for name, convert, item in items if item is not None}

    def decode(message: Any) -> Any:
        return dataclass(
            **{
                name: None
                if optional and not message.HasField(name)
                else convert(getattr(message, name))
                for name, optional, _, convert in fields
            }
        )

    return encode, decode


def _field_converters(field: Any) -> tuple[_Convert, _Convert]:
    if field.message_type is None:
        return (tuple, tuple) if field.is_repeated else (_same, _same)
    if field.message_type.GetOptions().map_entry:
        return dict, dict
    if (kind := field.message_type) is field.containing_type:  # They are still being made.
        encode, decode = (lambda v: _converters(kind)[0](v)), (lambda m: _converters(kind)[1](m))
    else:
        encode, decode = _converters(kind)
    if field.is_repeated:
        return lambda items: list(map(encode, items)), lambda items: tuple(map(decode, items))
    return encode, decode


def _same(value: Any) -> Any:
    return value
