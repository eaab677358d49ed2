"""Tables from any source: delimited text, workbooks, open files, data frames and records."""

from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from derive.decoding import decode, garbled_note, garbling, tidied
from derive.errors import InputError
from derive.files import check_size, read_bytes
from derive.sheets.delimited import read_delimited
from derive.sheets.sheet import MAX_BYTES, Known, Row, Sheet
from derive.sheets.totals import without_totals

__all__ = ["Row", "Sheet", "is_file", "name_of", "read_sheet", "without_totals"]

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "give the encoding with --encoding (in Python, encoding=)"


def read_sheet(source: Any, known: Known, encoding: str | None = None) -> Sheet:
    """The table in a file, given by its path or open, or in a Python object. A file's kind is told by its content.

    Its header is the first row with the most names that `known` accepts. `encoding` is that of a text file.
    """
    if not is_file(source):
        from derive.sheets.frames import read_frame

        return read_frame(source, known)
    content = _read_open(source) if not isinstance(source, str | PathLike) else read_bytes(Path(source), MAX_BYTES)
    if isinstance(content, str):
        return read_delimited(tidied(content), known)
    if content.startswith(_OLD_OFFICE):
        raise InputError("this is an old .xls workbook, or has a password; save it as plain .xlsx or as CSV")
    if content.startswith(_ZIP):
        from derive.sheets.workbooks import read_workbook

        return read_workbook(content, known)
    text, doubt, western = decode(content, encoding)
    if western and (cause := garbling(text)):
        garbled = f"{cause}; {_REMEDY}"
        return replace(read_delimited(text, known), notes=(garbled_note(text, garbled),), garbled=garbled)
    notes = (f"{doubt[0].upper()}{doubt[1:]}. If that is wrong, {_REMEDY}.",) if doubt else ()
    return replace(read_delimited(text, known), notes=notes)


def is_file(source: Any) -> bool:
    return isinstance(source, str | PathLike) or callable(getattr(source, "read", None))


def name_of(source: Any) -> str:
    """What to call the source in a message, if it has a name."""
    name = getattr(source, "name", "") if is_file(source) and not isinstance(source, str | PathLike) else source
    return str(fspath(name)) if isinstance(name, str | PathLike) else ""


def _read_open(file: Any) -> str | bytes:
    """The rest of the file, which is left open. A raw stream may give it in pieces."""
    try:
        pieces = [file.read(MAX_BYTES + 1)]
        size = len(pieces[0])
        while pieces[-1] and size <= MAX_BYTES:
            pieces.append(file.read(MAX_BYTES + 1 - size))
            size += len(pieces[-1])
    except UnicodeError:
        raise InputError("the file is not in the encoding that it was opened with; open it as binary") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {error}") from None
    check_size(size, MAX_BYTES)
    return "".join(pieces) if isinstance(pieces[0], str) else b"".join(pieces)
