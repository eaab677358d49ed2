"""Proofs as chains of steps, each of which SymPy checks or a named theorem licenses."""

from collections.abc import Callable
from typing import NoReturn

import sympy as sp

from derive.verification.checks import Check, Step, Verdict
from derive.verification.proofs.identities import Exhausted, bounded_effort, vanishes
from derive.verification.proofs.witness import counterexample


class Unproved(Exception):
    def __init__(self, verdict: Verdict, detail: str) -> None:
        self.verdict, self.detail = verdict, detail


class Argument:
    """The steps so far. The first that fails ends the proof."""

    def __init__(self) -> None:
        self.steps: list[Step] = []

    def equal(self, words: str, left: sp.Expr, right: sp.Expr, by: Callable[[sp.Expr], sp.Expr] | None = None) -> None:
        """`by` first rewrites the difference with facts already established, such as definitions."""
        self.note(words, sp.Eq(left, right, evaluate=False))
        difference = sp.S(left - right) if left != right else sp.S.Zero
        self._require_zero(by(difference) if by else difference)

    def limit(self, words: str, expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, value: sp.Expr) -> None:
        """A limit from above, or at infinity."""
        self.note(words, sp.Eq(sp.Limit(expr, symbol, point), value, evaluate=False))
        found = sp.limit(expr, symbol, point)
        if found.has(sp.Limit, sp.AccumBounds, sp.nan):
            self.fail("SymPy finds no limit")
        if found != value:
            self._require_zero(found - value)

    def holds(self, words: str, condition: sp.Basic | bool | None) -> None:
        self.note(words)
        if condition in (False, sp.false):
            self.fail("it is false", "refuted")
        if condition not in (True, sp.true):
            self.fail("SymPy cannot tell")

    def cite(self, theorem: str, words: str, equation: sp.Basic | None = None) -> None:
        self.steps.append(Step(words, equation, theorem))

    def recall(self, *checks: Check) -> None:
        """Lean on earlier results."""
        self.note("By " + " and ".join(f"'{check.name}'" for check in checks) + ".")
        if any(check.verdict != "proved" for check in checks):
            self.fail("it rests on a statement that is not proved")

    def note(self, words: str, equation: sp.Basic | None = None) -> None:
        self.steps.append(Step(words, equation))

    def fail(self, cause: str, verdict: Verdict = "undecided") -> NoReturn:
        raise Unproved(verdict, cause)

    def _require_zero(self, difference: sp.Expr) -> None:
        if vanishes(difference, thorough=False):
            return
        if (witness := counterexample(difference)) is not None:
            self.fail(f"the two sides differ {witness}", "refuted")
        if not vanishes(difference):
            self.fail("SymPy cannot reduce the difference of the two sides to zero")


def prove(name: str, statement: str, argue: Callable[[Argument], None]) -> Check:
    argument = Argument()
    try:
        with bounded_effort():
            argue(argument)
    except Unproved as failure:
        verdict, cause = failure.verdict, failure.detail
    except (Exhausted, RecursionError):
        verdict, cause = "undecided", "SymPy does not finish within the limit on effort"
    except Exception as error:
        # SymPy gives up with errors of many types, and a derivation may have been edited into any form.
        verdict, cause = "undecided", f"the argument cannot go on: {str(error).strip()[:200] or type(error).__name__}"
    else:
        return Check(name, statement, "proof", "proved", "", tuple(argument.steps))
    steps = tuple(argument.steps)
    return Check(name, statement, "proof", verdict, f"At step {len(steps)}, {cause}.", steps)
