from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Sense(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SENSE_UNSPECIFIED: _ClassVar[Sense]
    SENSE_MINIMIZE: _ClassVar[Sense]
    SENSE_MAXIMIZE: _ClassVar[Sense]

class ElementType(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ELEMENT_TYPE_UNSPECIFIED: _ClassVar[ElementType]
    ELEMENT_TYPE_INT8: _ClassVar[ElementType]
    ELEMENT_TYPE_INT16: _ClassVar[ElementType]
    ELEMENT_TYPE_INT32: _ClassVar[ElementType]
    ELEMENT_TYPE_INT64: _ClassVar[ElementType]
    ELEMENT_TYPE_FLOAT64: _ClassVar[ElementType]
    ELEMENT_TYPE_BIG_INTEGER: _ClassVar[ElementType]
SENSE_UNSPECIFIED: Sense
SENSE_MINIMIZE: Sense
SENSE_MAXIMIZE: Sense
ELEMENT_TYPE_UNSPECIFIED: ElementType
ELEMENT_TYPE_INT8: ElementType
ELEMENT_TYPE_INT16: ElementType
ELEMENT_TYPE_INT32: ElementType
ELEMENT_TYPE_INT64: ElementType
ELEMENT_TYPE_FLOAT64: ElementType
ELEMENT_TYPE_BIG_INTEGER: ElementType

class Problem(_message.Message):
    __slots__ = ("format_version", "name", "sense", "variables", "constraints", "constant", "limit", "sums")
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    CONSTANT_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    SUMS_FIELD_NUMBER: _ClassVar[int]
    format_version: int
    name: str
    sense: Sense
    variables: _containers.RepeatedCompositeFieldContainer[Variable]
    constraints: _containers.RepeatedCompositeFieldContainer[Constraint]
    constant: Number
    limit: Number
    sums: _containers.RepeatedCompositeFieldContainer[SumConstraint]
    def __init__(self, format_version: _Optional[int] = ..., name: _Optional[str] = ..., sense: _Optional[_Union[Sense, str]] = ..., variables: _Optional[_Iterable[_Union[Variable, _Mapping]]] = ..., constraints: _Optional[_Iterable[_Union[Constraint, _Mapping]]] = ..., constant: _Optional[_Union[Number, _Mapping]] = ..., limit: _Optional[_Union[Number, _Mapping]] = ..., sums: _Optional[_Iterable[_Union[SumConstraint, _Mapping]]] = ...) -> None: ...

class SumConstraint(_message.Message):
    __slots__ = ("name", "terms", "at_least", "at_most", "steps", "target", "divisor", "length", "entries")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    AT_LEAST_FIELD_NUMBER: _ClassVar[int]
    AT_MOST_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    DIVISOR_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    name: str
    terms: _containers.RepeatedCompositeFieldContainer[Constraint]
    at_least: Number
    at_most: Number
    steps: _containers.RepeatedCompositeFieldContainer[Step]
    target: Number
    divisor: Number
    length: int
    entries: _containers.RepeatedCompositeFieldContainer[SumConstraint]
    def __init__(self, name: _Optional[str] = ..., terms: _Optional[_Iterable[_Union[Constraint, _Mapping]]] = ..., at_least: _Optional[_Union[Number, _Mapping]] = ..., at_most: _Optional[_Union[Number, _Mapping]] = ..., steps: _Optional[_Iterable[_Union[Step, _Mapping]]] = ..., target: _Optional[_Union[Number, _Mapping]] = ..., divisor: _Optional[_Union[Number, _Mapping]] = ..., length: _Optional[int] = ..., entries: _Optional[_Iterable[_Union[SumConstraint, _Mapping]]] = ...) -> None: ...

class Step(_message.Message):
    __slots__ = ("start", "cost")
    START_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    start: Number
    cost: Number
    def __init__(self, start: _Optional[_Union[Number, _Mapping]] = ..., cost: _Optional[_Union[Number, _Mapping]] = ...) -> None: ...

class Variable(_message.Message):
    __slots__ = ("name", "values", "agent", "initial")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    INITIAL_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedCompositeFieldContainer[Label]
    agent: str
    initial: Label
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[_Union[Label, _Mapping]]] = ..., agent: _Optional[str] = ..., initial: _Optional[_Union[Label, _Mapping]] = ...) -> None: ...

class Label(_message.Message):
    __slots__ = ("integer", "real", "text", "boolean", "list")
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    REAL_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    BOOLEAN_FIELD_NUMBER: _ClassVar[int]
    LIST_FIELD_NUMBER: _ClassVar[int]
    integer: int
    real: float
    text: str
    boolean: bool
    list: Labels
    def __init__(self, integer: _Optional[int] = ..., real: _Optional[float] = ..., text: _Optional[str] = ..., boolean: bool = ..., list: _Optional[_Union[Labels, _Mapping]] = ...) -> None: ...

class Labels(_message.Message):
    __slots__ = ("items",)
    ITEMS_FIELD_NUMBER: _ClassVar[int]
    items: _containers.RepeatedCompositeFieldContainer[Label]
    def __init__(self, items: _Optional[_Iterable[_Union[Label, _Mapping]]] = ...) -> None: ...

class Constraint(_message.Message):
    __slots__ = ("name", "scope", "integers", "reals", "forbidden")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    INTEGERS_FIELD_NUMBER: _ClassVar[int]
    REALS_FIELD_NUMBER: _ClassVar[int]
    FORBIDDEN_FIELD_NUMBER: _ClassVar[int]
    name: str
    scope: _containers.RepeatedScalarFieldContainer[str]
    integers: _containers.RepeatedScalarFieldContainer[int]
    reals: _containers.RepeatedScalarFieldContainer[float]
    forbidden: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, name: _Optional[str] = ..., scope: _Optional[_Iterable[str]] = ..., integers: _Optional[_Iterable[int]] = ..., reals: _Optional[_Iterable[float]] = ..., forbidden: _Optional[_Iterable[int]] = ...) -> None: ...

class Number(_message.Message):
    __slots__ = ("integer", "real", "big_integer")
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    REAL_FIELD_NUMBER: _ClassVar[int]
    BIG_INTEGER_FIELD_NUMBER: _ClassVar[int]
    integer: int
    real: float
    big_integer: str
    def __init__(self, integer: _Optional[int] = ..., real: _Optional[float] = ..., big_integer: _Optional[str] = ...) -> None: ...

class Shape(_message.Message):
    __slots__ = ("variables", "sizes", "ceiling")
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    SIZES_FIELD_NUMBER: _ClassVar[int]
    CEILING_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedScalarFieldContainer[str]
    sizes: _containers.RepeatedScalarFieldContainer[int]
    ceiling: Number
    def __init__(self, variables: _Optional[_Iterable[str]] = ..., sizes: _Optional[_Iterable[int]] = ..., ceiling: _Optional[_Union[Number, _Mapping]] = ...) -> None: ...

class Table(_message.Message):
    __slots__ = ("shape", "element_type", "offset", "data")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_TYPE_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    shape: Shape
    element_type: ElementType
    offset: Number
    data: bytes
    def __init__(self, shape: _Optional[_Union[Shape, _Mapping]] = ..., element_type: _Optional[_Union[ElementType, str]] = ..., offset: _Optional[_Union[Number, _Mapping]] = ..., data: _Optional[bytes] = ...) -> None: ...
