"""Access to one table of a file: keys in any letter case, and errors that name the key."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from derive.errors import InputError, located, unknown
from derive.formula.grammar import normalise

REQUIRED: Any = object()


def named_entries(path: str, content: Any, most: int) -> list[tuple[str, Any]]:
    """The entries of a table whose keys are the user's own names."""
    if not isinstance(content, Mapping):
        raise InputError(f"{path}: must be a table, written [{path}]")
    if len(content) > most:
        raise InputError(f"{path}: there are more than the limit of {most}")
    return [(str(key), value) for key, value in content.items()]


def checked_name(written: str, reserved: Iterable[str], kind: str) -> str:
    name = normalise(written)
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,59}", name):
        raise InputError("a name is a letter followed by up to 59 letters, digits and single underscores")
    if name in (*reserved, "and", "or"):
        raise InputError(f"{name} is reserved; give the {kind} another name")
    return name


class Table:
    def __init__(self, content: Any, path: str, keys: Iterable[str]) -> None:
        self.path = path
        self.content: dict[str, Any] = {}
        allowed = list(keys)
        with located(path):
            if not isinstance(content, Mapping):
                raise InputError("must be a table" + (f", written [{path}]" if path.isidentifier() else ""))
            for written, value in content.items():
                key = str(written).strip().lower()
                key = {"α": "alpha", "β": "beta"}.get(key, key)
                if key not in allowed:
                    raise unknown("key", str(written), allowed)
                if key in self.content:
                    raise InputError(f"the key {key} is given twice")
                self.content[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def place(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.place(key)}: {cause}")

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        if key not in self.content and default is REQUIRED:
            raise self.error(key, "this key is missing")
        return self.content.get(key, default)

    def text(self, key: str, default: Any = REQUIRED) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise self.error(key, "must be text in quotes")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = str(self.get(key, default)).lower()
        if value not in ("true", "false"):
            raise self.error(key, "must be true or false")
        return value == "true"

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        """One of the keywords; the first is the default."""
        value = self.text(key, choices[0]).strip().lower().replace("ó", "o")
        if value not in choices:
            raise self.error(key, str(unknown("choice", value, choices)))
        return value

    def table(self, key: str, keys: Iterable[str], default: Any = REQUIRED) -> "Table":
        return Table(self.get(key, default), self.place(key), keys)

    def tables(self, key: str, keys: Iterable[str], most: int) -> list["Table"]:
        content = self.get(key, [])
        if not isinstance(content, list | tuple):
            raise self.error(key, f"must be a list of tables, written [[{self.place(key)}]]")
        if len(content) > most:
            raise self.error(key, f"has more entries than the limit of {most}")
        return [Table(entry, f"{self.place(key)}[{i}]", keys) for i, entry in enumerate(content, 1)]

    def one_of(self, first: str, second: str) -> None:
        if first in self and second in self:
            raise self.error(first, f"give {first} or {second}, not both")
