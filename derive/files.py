"""Reading files as people save them, and writing files so that nothing is lost."""

import os
import re
import secrets
import stat
import sys
import tomllib
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from derive.decoding import decode, garbled_note, garbling
from derive.errors import InputError

MAX_TOML_BYTES = 1_000_000
MAX_LINE_NESTING = 200
MAX_LINKS = 40
STANDARD_STREAM = Path("-")

_SPACES = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u2060]")
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)|#.*""")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    check_size(len(data), max_bytes)
    return data


def check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes:,} bytes")


def read_text(path: Path, max_bytes: int, notes: list[str] | None = None) -> str:
    """The text of a model or claims file, with plain spaces and line ends. Garbled names earn a remark in `notes`."""
    text, _, western = decode(read_bytes(path, max_bytes))
    if western and (cause := garbling(content := _STRING_OR_COMMENT.sub(lambda match: match[1] or "", text))):
        note = garbled_note(content, f"{cause}; save the file as UTF-8")
        if notes is not None:
            notes.append(note)
    return with_plain_spaces(text)


def with_plain_spaces(text: str) -> str:
    """Text pasted from a paper or a web page has spaces that only look like the plain one, or do not show at all."""
    return _INVISIBLE.sub("", _SPACES.sub(" ", text))


def read_toml(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """The tables of a TOML file, with decimals kept exact."""
    text = read_text(path, MAX_TOML_BYTES, notes)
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
    elif "\\" in line and re.search("Unescaped|hex value|Unicode scalar", message):
        cause = "a backslash within double quotes starts an escape; write alpha for \\alpha, and / in a path"
    elif re.search(r"=\s*[-+]?\d{1,3}( \d{3})+\b", line):
        cause = "a number has a space in it; write 1000 or 1_000"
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
    """Replace the file whole, or leave it as it was. Text is UTF-8. A stream, such as "-", is added to."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    check_writable(path)
    try:
        _add(path, data) if is_stream(path) else _replace(path.resolve(), data)
    except BrokenPipeError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}") from None


def check_writable(path: Path) -> None:
    """Renaming would replace a read-only file without a complaint."""
    if is_stream(path) or not os.path.isfile(path):
        return
    if not (path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH) and os.access(path, os.W_OK)):
        raise InputError(f"{path}: this file is read-only, and is left as it is")


def is_stream(path: Path) -> bool:
    """Whether the path is "-", a device, a pipe, or a name for a file that this process has open."""
    if path == STANDARD_STREAM or _descriptor(path) is not None:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _descriptor(path: Path) -> int | None:
    """The descriptor that a path such as /dev/stdout leads to. The file behind it belongs to whoever opened it."""
    with suppress(OSError, ValueError):
        for _ in range(MAX_LINKS):
            if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
                return int(path.name)
            path = path.parent / path.readlink()
    return None


def starts_a_file(path: Path) -> bool:
    """Whether what is written will be the start of a regular file, as it is under the shell's `>`."""
    if not is_stream(path):
        return True
    with suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdout.fileno()) if path == STANDARD_STREAM else path.stat()
        return stat.S_ISREG(status.st_mode) and not status.st_size
    return False


def _add(path: Path, data: bytes) -> None:
    sys.stdout.flush()
    if path != STANDARD_STREAM:
        descriptor = _descriptor(path)
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            stream.write(data)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        sys.stdout.write(data.decode())


def _replace(target: Path, data: bytes) -> None:
    scratch = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with scratch.open("xb") as file:
            if target.exists():
                _copy_access(target.stat(), scratch)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _copy_access(old: os.stat_result, new: Path) -> None:
    with suppress(OSError, AttributeError):  # not every user or system may give a file away
        os.chown(new, old.st_uid, old.st_gid)
    new.chmod(old.st_mode)
