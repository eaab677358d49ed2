"""What the LaTeX reader needs to know of a scope, found by trying its functions."""

from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.effort import Exhausted, bounded_effort
from derive.errors import InputError
from derive.formula.binding import BINDER
from derive.formula.symbols import FOLD, Convolution
from derive.latex.symbols import Vocabulary

if TYPE_CHECKING:
    from derive.formula.parser import Scope

MOST_ARGUMENTS = 3
LIMIT_EFFORT = 300_000
_GAVE_UP = (Exhausted, NotImplementedError, ValueError, TypeError, RecursionError, sp.PoleError)


def vocabulary_of(scope: "Scope") -> Vocabulary:
    laws = {name for name, value in scope.names.items() if hasattr(value, "survival")}
    age = sp.Dummy(positive=True)

    @cache
    def value(name: str, count: int) -> Any:
        """With counts for its first arguments, and an age for the last."""
        with suppress(InputError, TypeError, ValueError, KeyError):
            return scope.calls[name](*(sp.Dummy(integer=True, positive=True) for _ in range(count - 1)), age)
        return None

    def formula(name: str) -> sp.Expr | None:
        values = (value(name, count) for count in range(1, MOST_ARGUMENTS + 1))
        return next((scope.unfold(each) for each in values if isinstance(each, sp.Expr)), None)

    def takes(name: str, count: int) -> bool:
        return count == 1 if name in laws else name in scope.faults or value(name, count) is not None

    def is_continuous(name: str) -> bool:
        if name in laws or (body := formula(name)) is None:
            return True
        # The sum of no draws jumps at 0.
        if any(part.name.endswith(FOLD) and not part.args[0].is_positive for part in body.atoms(AppliedUndef)):
            return False
        tests = (test for cases in body.atoms(sp.Piecewise) for _, test in cases.args)
        return not any(part.has(age) for part in (*tests, *body.atoms(sp.floor, sp.ceiling)))

    def is_distribution(name: str) -> bool:
        """Whether it rises from 0 to 1."""
        if (body := formula(name)) is None or body.has(AppliedUndef, Convolution, *BINDER):
            return False
        body = body.xreplace({each: sp.Dummy(positive=True) for each in body.free_symbols - {age}})
        with suppress(*_GAVE_UP), bounded_effort(LIMIT_EFFORT):
            return [_end(body, age, end) for end in (sp.S.Zero, sp.oo)] == [0, 1]
        return False

    numbers = {*scope.names, *scope.faults} - laws
    own = scope.own | scope.faults.keys()
    letters = {key: names for key, names in scope.letters.items() if key not in own}
    return Vocabulary(numbers, {*scope.calls}, laws, letters, takes, is_distribution, is_continuous)


def _end(body: sp.Expr, age: sp.Symbol, end: sp.Expr) -> sp.Expr:
    value = body.xreplace({age: end})
    return value if value in (0, 1) else sp.limit(body, age, end)
