"""Numbers and tables on the wire. A header is checked before any memory is spent on its cells."""

import math
import re

import numpy as np

from dcop_node.errors import ProtocolError
from dcop_node.protocol.packing import Packed
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Cells, Cost, Table
from dcop_node.wire.generated import peer_pb2
from dcop_node.wire.generated import problem_pb2 as pb

_INTEGER_TYPES = {
    1: pb.ELEMENT_TYPE_INT8,
    2: pb.ELEMENT_TYPE_INT16,
    4: pb.ELEMENT_TYPE_INT32,
    8: pb.ELEMENT_TYPE_INT64,
}
_WIDTHS = {element_type: width for width, element_type in _INTEGER_TYPES.items()}


def encode_number(number: Cost) -> pb.Number:
    if isinstance(number, float):
        return pb.Number(real=number)
    if -(2**63) <= number < 2**63:
        return pb.Number(integer=number)
    return pb.Number(big_integer=str(number))


def decode_number(number: pb.Number) -> Cost:
    kind = number.WhichOneof("kind")
    if kind == "real" and not math.isnan(number.real):
        return number.real
    if kind == "big_integer" and re.fullmatch(r"-?[0-9]{1,800}", number.big_integer):
        return int(number.big_integer)
    if kind in ("integer", None):
        return number.integer
    raise ProtocolError("a number is NaN, or not an integer of at most 800 digits")


def encode_shape(shape: Shape) -> pb.Shape:
    ceiling = None if shape.ceiling is None else encode_number(shape.ceiling)
    return pb.Shape(variables=shape.variables, sizes=shape.sizes, ceiling=ceiling)


def decode_shape(shape: pb.Shape) -> Shape:
    variables, sizes = tuple(shape.variables), tuple(shape.sizes)
    ceiling = decode_number(shape.ceiling) if shape.HasField("ceiling") else None
    if not len(set(variables)) == len(variables) == len(sizes) or 0 in sizes:
        raise ProtocolError("a shape needs distinct variables, each with a size of at least 1")
    if isinstance(ceiling, float) or (ceiling or 0) < 0:
        raise ProtocolError("a ceiling must be an integer of at least 0")
    return Shape(variables, sizes, ceiling)


def encode_header(table: Table) -> pb.Table:
    element_type = _INTEGER_TYPES.get(table.shape.cell_bytes, pb.ELEMENT_TYPE_BIG_INTEGER)
    return pb.Table(
        shape=encode_shape(table.shape),
        element_type=pb.ELEMENT_TYPE_FLOAT64 if table.shape.ceiling is None else element_type,
        offset=encode_number(table.offset),
    )


def packed_cells(table: Table) -> memoryview:
    """The cells as bytes, without a copy if they are contiguous."""
    cells = table.cells.reshape(-1)
    if cells.dtype == object:
        width = table.shape.cell_bytes
        return memoryview(b"".join(cell.to_bytes(width, "little", signed=True) for cell in cells))
    return np.ascontiguousarray(cells, cells.dtype.newbyteorder("<")).view(np.uint8).data


def encode_table(table: Table) -> pb.Table:
    encoded = encode_header(table)
    encoded.data = bytes(packed_cells(table))
    return encoded


def decode_table(table: pb.Table) -> Table:
    return IncomingTable(table).finish()


class IncomingTable:
    """A table whose header is known, and whose cells came with it or are still to come."""

    def __init__(self, header: pb.Table) -> None:
        self.shape = shape = decode_shape(header.shape)
        offset = decode_number(header.offset)
        if shape.ceiling is None:
            self._width = 8 if header.element_type == pb.ELEMENT_TYPE_FLOAT64 and not offset else 0
        elif header.element_type == pb.ELEMENT_TYPE_BIG_INTEGER:
            self._width = shape.cell_bytes if shape.cell_bytes > 8 else 0
        else:
            self._width = _WIDTHS.get(header.element_type, 0)
        if self._width < shape.cell_bytes or isinstance(offset, float):
            raise ProtocolError("a table's element type does not suit its ceiling and offset")
        self._offset = offset
        self.size = shape.cells * self._width
        data = header.data
        if data and len(data) != self.size:
            raise ProtocolError(f"a table's shape needs {self.size} bytes, but it has {len(data)}")
        self._bytes: Cells = np.frombuffer(data, np.uint8)
        self.missing = self.size - len(data)

    def add_chunk(self, chunk: bytes | memoryview) -> None:
        if not 0 < len(chunk) <= self.missing:
            raise ProtocolError("a chunk is empty, or runs past the end of its table")
        start = self.size - self.missing
        if not start:
            self._bytes = np.empty(self.size, np.uint8)
        self._bytes[start : start + len(chunk)] = np.frombuffer(chunk, np.uint8)
        self.missing -= len(chunk)

    def finish(self) -> Table:
        shape, width = self.shape, self._width
        if self.missing:
            raise ProtocolError("a table has no cells")
        if shape.ceiling is None:
            cells = self._bytes.view("<f8")
            valid = cells.min() > -math.inf  # NaN fails this too
        else:
            if width > 8:
                rows = self._bytes.reshape(-1, width)
                numbers = [int.from_bytes(row.tobytes(), "little", signed=True) for row in rows]
                cells = np.array(numbers, object)
            else:
                cells = self._bytes.view(f"<i{width}")
            valid = int(cells.min()) >= -1 and int(cells.max()) <= shape.ceiling
        if not valid:
            raise ProtocolError("a table holds NaN, minus infinity or a cell outside its range")
        cells = cells.astype(shape.dtype, copy=False).reshape(tuple(shape.axes.values()))
        return Table(shape, cells, self._offset)


def encode_packed(packed: Packed) -> peer_pb2.Extension:
    arrays, tables = map(encode_array, packed.arrays), map(encode_table, packed.tables)
    return peer_pb2.Extension(type=packed.type, json=packed.json, arrays=arrays, tables=tables)


def decode_packed(extension: peer_pb2.Extension) -> Packed:
    arrays = list(map(decode_array, extension.arrays))
    return Packed(extension.type, extension.json, arrays, list(map(decode_table, extension.tables)))


def encode_array(array: Cells) -> peer_pb2.Array:
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return peer_pb2.Array(type=array.dtype.str[1:], sizes=array.shape, data=data)


def decode_array(array: peer_pb2.Array) -> Cells:
    if not re.fullmatch("b1|[iu][1248]|f[248]", array.type):
        raise ProtocolError(f"an array has the unknown type {array.type[:20]}")
    try:
        return np.frombuffer(bytearray(array.data), f"<{array.type}").reshape(tuple(array.sizes))
    except ValueError:
        raise ProtocolError("an array's bytes do not match its sizes") from None
