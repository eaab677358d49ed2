"""Reading files as people save them, and writing files so that nothing is lost."""

import codecs
import os
import re
import secrets
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from derive.errors import InputError

MAX_TOML_BYTES = 1_000_000
MAX_LINE_NESTING = 200

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes:,} bytes")
    text = _decode(data)
    if "\0" in text:
        raise InputError("this is not a text file")
    return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def _decode(data: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) // 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError("the text encoding is not recognised; save the file as UTF-8")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file, with decimals kept exact."""
    text = read_text(path, MAX_TOML_BYTES)
    # The TOML reader takes quadratic time over dotted keys.
    if re.search(rf"^[^=#\n.]*+(?:\.[^=#\n.]*+){{{MAX_LINE_NESTING}}}", text, re.MULTILINE):
        raise InputError(f"a key is nested deeper than the limit of {MAX_LINE_NESTING}")
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise InputError("the file is nested too deeply") from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"not valid TOML: {error}{_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1 if number else -1][:200]
    if re.search("[“”„‘’«»]", line):
        cause = 'it has curly quotes; use straight ones (")'
    elif re.search(r"=\s*[-+]?\d+,\d", line):
        cause = "it has a decimal comma; write a point"
    elif re.search("[\xa0\u2009\u202f\u200b]", line):
        cause = "it has a non-breaking or invisible space; use a plain one"
    elif re.search(r"=\s*[−–]", line):
        cause = "it has a typographic minus sign outside quotes; use -"
    elif re.match(r"\s*[^\x00-\x7f]", line):
        cause = "a key with a letter such as α needs quotes"
    elif re.search(r"=\s*(true|false)\b", line, re.IGNORECASE):
        cause = "true and false are written in lower case"
    elif re.search(r"=\s*[^\s\"'\[{]", line):
        cause = "formulas and words need quotes"
    else:
        return ""
    return f". In {line.strip()!r}, {cause}"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file whole, or leave it as it was."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a device or a pipe cannot be replaced
            return
        target = path.resolve()
        scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
        try:
            with scratch.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
