"""The one place where bytes become text: compression, encodings and line ends."""

import codecs
import io
import os
import re
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePath

from dcop_node.errors import InputError, check_path

MAX_BYTES = 128 * 2**20

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "lzma", b"]\x00\x00": "lzma", b"BZh9": "bz2"}
_SUFFIXES = {".gz": "gzip", ".xz": "lzma", ".lzma": "lzma", ".bz2": "bz2"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    note: str = ""


def without_compression(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return stem if suffix.lower() in _SUFFIXES else path


def extension_of(path: str) -> str:
    return PurePath(without_compression(path).lower()).suffix.lstrip(".")


def read_document(path: str, encoding: str | None = None) -> Document:
    check_path(path)
    try:
        if path == "-":
            return decode("standard input", sys.stdin.buffer.read(MAX_BYTES + 1), encoding)
        with open(path, "rb") as file:
            return decode(path, file.read(MAX_BYTES + 1), encoding)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def write_text(path: str, text: str) -> None:
    """Replace a file only once its new content is whole. `-` is standard output."""
    if path == "-":
        sys.stdout.write(text)
        return
    check_path(path)
    target, data = Path(path), text.encode()
    if compression := _SUFFIXES.get(target.suffix.lower()):
        module = import_module(compression)
        is_legacy = target.suffix.lower() == ".lzma"
        data = module.compress(data, module.FORMAT_ALONE) if is_legacy else module.compress(data)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device
            target.write_bytes(data)
            return
        draft = target.resolve().with_name(f".{target.name}.part")
        try:
            draft.write_bytes(data)
            draft.replace(target.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def decode(name: str, data: bytes, encoding: str | None = None) -> Document:
    data = _decompressed(name, data)
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: it is over the limit of {MAX_BYTES >> 20} MiB, uncompressed")
    note, marked = "", encoding or _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except LookupError:
        raise InputError(f"{name}: the encoding '{marked}' is not known") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if marked:
            raise InputError(f"{name}:{line}: it is not {marked} text; give --encoding") from None
        # A wrong guess misspells a name, but keeps distinct names distinct and numbers right.
        text = "".join(map(_WINDOWS_1252.__getitem__, data))
        note = (
            f"{name}:{line}: this is not UTF-8, so it was read as Windows-1252; "
            "give --encoding if names look wrong"
        )
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name}: it is not a text file")
    if not text.strip():
        raise InputError(f"{name}: it is empty")
    return Document(name, text, note)


_WINDOWS_1252 = [
    bytes([byte]).decode("cp1252", "ignore") or chr(0xE000 + byte) for byte in range(256)
]


def _decompressed(name: str, data: bytes) -> bytes:
    for magic, compression in _COMPRESSIONS.items():
        if data.startswith(magic):
            module = import_module(compression)
            try:
                with module.open(io.BytesIO(data)) as file:
                    plain: bytes = file.read(MAX_BYTES + 1)
                    return plain
            except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
                raise InputError(f"{name}: the archive is damaged or cut off: {error}") from None
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w.-]+)", data)
    # Editors keep a declaration of UTF-8 or UTF-16 whatever they then save as.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def check_target(path: str, inputs: Sequence[str]) -> None:
    """Before the work is done, not after."""
    folder = os.path.dirname(path) or "."
    if (
        os.path.isdir(path)
        or not os.path.isdir(folder)
        or not os.access(path if os.path.exists(path) else folder, os.W_OK)
    ):
        raise InputError(f"{path}: cannot write there")
    if os.path.exists(path) and any(
        os.path.exists(i) and os.path.samefile(i, path) for i in inputs
    ):
        raise InputError(f"{path} is the input; write to another file")
