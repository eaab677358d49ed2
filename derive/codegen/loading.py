"""Generated source as a module in memory. No other process can import it, so it pickles as its source."""

import copyreg
import linecache
import zlib
from collections.abc import Callable
from functools import lru_cache, update_wrapper
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakValueDictionary

from derive.errors import AccuracyError, InputError

NAME = "evaluator"
# What comes back from a worker joins the module that was sent, and needs no compiling.
_LIVING: WeakValueDictionary[bytes, "Generated"] = WeakValueDictionary()


class Generated(ModuleType):
    """A module that pickles, as do the functions fetched from it. Calls within it are not slowed by that."""

    __slots__ = ("_functions", "_packed")

    def __init__(self, source: str) -> None:
        super().__init__(NAME)
        self._packed = zlib.compress(source.encode(), level=1)
        self._functions: dict[FunctionType, _Function] = {}

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if not isinstance(value, FunctionType) or value.__module__ != NAME:
            return value
        return self._functions.get(value) or self._functions.setdefault(value, _Function(self, name, value))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed,)


class _Function:
    def __init__(self, module: Generated, name: str, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._address, self._function = (module, name), function

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    def __get__(self, *_: object) -> "_Function":
        """This makes it a routine to `help` and `inspect`."""
        return self

    def __repr__(self) -> str:
        return repr(self._function)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, self._address


def loaded(source: str) -> ModuleType:
    """Generated source as a new module that raises the package's own errors."""
    module = Generated(source)
    filename = f"<evaluator {hash(source):x}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    exec(compile(source, filename, "exec"), vars(module))
    vars(module).update(InputError=InputError, AccuracyError=AccuracyError)
    for name, value in vars(module).items():
        if isinstance(value, type) and value.__module__ == NAME:
            _pickle_through(module, name, value)
    _LIVING.setdefault(module._packed, module)
    return module


@lru_cache(maxsize=64)
def _unpacked(packed: bytes) -> ModuleType:
    return _LIVING.get(packed) or loaded(zlib.decompress(packed).decode())


def _pickle_through(module: Generated, name: str, kind: Any) -> None:
    """Make the instances of a generated class, such as Optimum, find that class by way of its module."""

    def reduce(instance: Any, protocol: int) -> tuple[Any, ...]:
        recipe: Any = object.__reduce_ex__(instance, max(protocol, 2))
        make, arguments, *state = recipe
        if make is copyreg.__newobj__:  # type: ignore[attr-defined]
            arguments = arguments[1:]
        return _instance, (module, name, *arguments), *state

    kind.__reduce_ex__ = reduce


def _instance(module: ModuleType, name: str, *arguments: Any) -> Any:
    kind = getattr(module, name)
    return kind.__new__(kind, *arguments)
