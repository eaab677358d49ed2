"""Quantities that are computed once, recurrences of any depth, and the limit on effort."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import wraps
from typing import Any

from mpmath import mp, mpf

from derive.errors import AccuracyError, InputError
from derive.kernels.precise.settling import TOO_MUCH_EFFORT

MOST_REMEMBERED = 200_000
# Calls of one quantity within itself. Each takes several of the thousand frames that Python allows.
MOST_NESTED = 40
# Steps back to a recurrence's start: a little more than the largest count.
MOST_STEPS = 110_000


class Effort:
    """The evaluations that are left."""

    def __init__(self, left: float = float("inf")) -> None:
        self.left = left

    def spend(self, evaluations: int) -> None:
        self.left -= evaluations
        if self.left < 0:
            raise AccuracyError(TOO_MUCH_EFFORT)


class Entries:
    """A list decision. It is hashed by identity, which is quick however long it is."""

    def __init__(self, name: str, values: Iterable[mpf]) -> None:
        self.name, self.values = name, tuple(values)

    def __call__(self, position: mpf) -> mpf:
        if not (1 <= position <= len(self.values) and position == int(position)):
            size = len(self.values)
            raise InputError(f"a formula uses {self.name}({mp.nstr(position, 6)}), but the list has {size} entries")
        return self.values[int(position) - 1]


def entries_of(value: Any) -> Sequence[Any]:
    """Of a list or a number. A generated file has its own copy of Entries, so the class is not asked for."""
    return getattr(value, "values", [value])


class Memory:
    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.memory: defaultdict[str, dict[Hashable, Any]] = defaultdict(dict)
        self.nesting: Counter[str] = Counter()


class Deeper(BaseException):
    """A recurrence needs the value at these arguments first. It is no error, so no handler of errors may catch it."""


def quantity(key: str = "", recursive: bool = False) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a method a quantity, whose arguments and value are mpmath numbers. `key` is its place in the model."""

    def decorate(method: Callable[..., Any]) -> Callable[..., Any]:
        name = method.__name__

        @wraps(method)
        def remembered(self: Memory, *arguments: Any) -> Any:
            memory = self.memory[name]
            at = tuple([getattr(each, "_mpf_", None) or getattr(each, "_mpc_", each) for each in arguments])
            if (value := memory.get(at)) is None:
                self.effort.spend(1)
                if len(memory) > MOST_REMEMBERED:
                    self.memory[name] = memory = dict(list(memory.items())[MOST_REMEMBERED // 2 :])
                numbers = [mpf(each) if type(each) is int else each for each in arguments]
                try:
                    value = unwound(self, method, remembered, numbers) if recursive else method(self, *numbers)
                except (ArithmeticError, ValueError, TypeError) as error:
                    vars(error)["key"] = vars(error).get("key") or key
                    raise
                memory[at] = value = mpf(value) if type(value) is int else value
            return value

        return remembered

    return decorate


def unwound(space: Memory, method: Callable[..., Any], remembered: Callable[..., Any], arguments: list[Any]) -> Any:
    """A trampoline: the outermost call works out, from the deepest up, the values that lie too far down."""
    nesting, name = space.nesting, method.__name__
    if nesting[name] > MOST_NESTED:
        raise Deeper(name, arguments)
    nesting[name] += 1
    try:
        if nesting[name] > 1:
            return method(space, *arguments)
        pending: list[list[Any]] = []
        while len(pending) * MOST_NESTED < MOST_STEPS:
            try:
                if not pending:
                    return method(space, *arguments)
                remembered(space, *pending[-1])
                pending.pop()
            except Deeper as deeper:
                if deeper.args[0] != name:
                    raise
                pending.append(deeper.args[1])
        raise AccuracyError(f"the recurrence does not reach its start within {MOST_STEPS:,} steps")
    finally:
        nesting[name] -= 1
