"""Bytes to text. What a file does not say of its encoding is never guessed in silence."""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from derive.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JIS_SHIFT = b"\x1b$B"
# Offered when text is not Western: Cyrillic, simplified and traditional Chinese, Korean, Japanese and Greek.
_CODE_PAGES = ("cp1251", "gbk", "big5", "cp949", "cp932", "cp1253")
# A byte that is not UTF-8 is first read as a lone surrogate. This gives it its meaning in Windows-1252, if any.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY = re.compile("[\udc80-\udcff]")
_STRAY_AMONG_LETTERS = re.compile("[^\0-\x7f][\udc80-\udcff]|[\udc80-\udcff][^\0-\x7f]")
_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*+[^\0-\x7f\xa0][^\0-@\[-`{-\x7f\xa0]*")
_QUOTES = "«»“”„‘’"
# Signs that Western words lack, and that the first bytes of East Asian letters turn into.
_ALIEN = re.compile("[\ufffdƒˆ˜¤¦¨¬¯¸]|‚[^A-Za-z]")
# The accented letters that do stand together in Western words.
_CLUSTERING = frozenset("äöüßåæøéðþíýóáÄÖÜÅÆØÉÞ")


class Decoded(NamedTuple):
    """The text, with plain line ends. `doubt` says what was guessed, and `western` that it was Windows-1252."""

    text: str
    doubt: str = ""
    western: bool = False


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """A byte-order mark comes first, then `encoding`, then UTF-8, and last Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8) or not (named := marked or encoding or _evident(data)):
        return _guessed(data)
    try:
        return Decoded(tidied(data.decode(named)))
    except LookupError:
        raise InputError(f"unknown encoding {named[:40]!r}; some known ones are {', '.join(_CODE_PAGES)}") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(named, "replace").count("\n") + 1
        raise InputError(f"line {line} is not in the encoding {named}") from None
    except UnicodeError:
        raise InputError(f"the file is not in the encoding {named}") from None


def tidied(text: str) -> str:
    if "\0" in text:
        raise InputError("this is not a text file")
    return re.sub(r"\r+\n?", _line_ends, text.replace("\ufeff", "")).rstrip("\x1a")


def _line_ends(match: re.Match[str]) -> str:
    return "\n" if match[0].endswith("\n") else "\n" * len(match[0])


def _evident(data: bytes) -> str | None:
    if data.count(0) > len(data) // 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "iso2022_jp" if _JIS_SHIFT in data and data.isascii() else None


def _guessed(data: bytes) -> Decoded:
    text = tidied(data.decode("utf-8", "surrogateescape"))
    if not (first := _STRAY.search(text)):
        return Decoded(text)
    strays = len(text) - len(text.encode("utf-8", "ignore").decode())
    letters = len(text) - len(text.encode("ascii", "ignore")) - strays
    line = text.count("\n", 0, first.start())
    # Other code pages hold some valid UTF-8 by chance, in the midst of bytes that are not.
    needed = strays * (2 if _STRAY_AMONG_LETTERS.search(text) else 1)
    western = letters < needed and not data.startswith(codecs.BOM_UTF8)
    text = tidied(data.decode("cp1252", "replace")) if western else text.translate(_WESTERN)
    shown = text.split("\n", line + 1)[line]
    start = max(0, next(index for index, letter in enumerate(shown) if not letter.isascii()) - 20)
    guess = "is not UTF-8, so the file" if western else "has a byte that is not UTF-8, which"
    return Decoded(text, f"line {line + 1} {guess} is read as Windows-1252: {shown[start : start + 50]!r}", western)


def garbling(text: str) -> str:
    """Why text that was read as Windows-1252 cannot be in that encoding, or "" if it may be."""
    word = next((match for match in _WORD.finditer(text) if _is_garbled(match[0])), None)
    if word is None:
        return ""
    line = text.count("\n", 0, word.start())
    # The second byte of an East Asian letter may look like a sign of ASCII, so the whole cell is tried.
    cells = re.split('[,;\t"]', text.split("\n", line + 1)[line])
    data = next(cell for cell in cells if word[0] in cell).encode("cp1252", "ignore")
    readings = []
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings.append(f"{data.decode(page).strip()[:20]!r} in {page}")
    hint = f" (it has {', or '.join(readings)})" if readings and "\ufffd" not in word[0] else ""
    return f"the encoding of line {line + 1} is neither UTF-8 nor Windows-1252{hint}"


def garbled_note(text: str, cause: str) -> str:
    """The numbers are still right, so such text is refused only if some of its bytes are lost."""
    if "\ufffd" in text:
        raise InputError(cause)
    return f"Names come out garbled, since {cause}."


def _is_garbled(word: str) -> bool:
    if len(word) > 1 and _ALIEN.search(word):
        return True
    long_runs = [run for run in re.findall("[^A-Za-z]{4,}", word.strip(_QUOTES)) if len(set(run)) > 2]
    bare = word.strip(_QUOTES + "–—…")
    foreign = len(bare) > 1 and not re.search("[A-Za-z]", bare) and any(map(str.isalpha, bare))
    return any(not _CLUSTERING.issuperset(run) for run in long_runs + [bare] * foreign)
