"""Proofs as chains of steps, each of which SymPy checks or a named theorem licenses."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import sympy as sp

from derive.theory.derivation import Derivation, substitute
from derive.verification.checks import Check, Step, Verdict
from derive.verification.proofs.continuity import is_continuous, joints
from derive.verification.proofs.effort import MAX_EFFORT, Exhausted, bounded_effort
from derive.verification.proofs.identities import GAVE_UP, vanishes
from derive.verification.proofs.limits import limit_of
from derive.verification.proofs.parameters import at_defaults
from derive.verification.proofs.reading import Reading
from derive.verification.proofs.witness import compare

# The points at which numbers must bear out a result that SymPy found by a heuristic, such as an integral.
AGREEMENTS = 2
ATTEMPT_EFFORT = MAX_EFFORT // 12
Rewrite = Callable[[sp.Expr], sp.Expr]


class Unproved(Exception):
    def __init__(self, verdict: Verdict, detail: str) -> None:
        self.verdict, self.detail = verdict, detail


class Argument:
    """The steps so far. The first that fails ends the proof."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.general = True

    def equal(
        self, words: str, left: sp.Expr, right: sp.Expr, by: Reading | None = None, where: sp.Basic = sp.true
    ) -> None:
        """`by` gives the names their meaning. `where` tells the search for a counterexample what `by` assumes."""
        self.note(words, sp.Eq(left, right, evaluate=False))
        self.require_equal(left, right, by, where)
        for slope in sp.ordered(sp.Tuple(left, right).atoms(sp.Derivative)):
            self._require_continuous(by.written(slope.expr) if by else slope.expr, slope.variables[0], by)

    def evaluates(self, words: str, left: sp.Expr, right: sp.Expr, method: Rewrite) -> None:
        """An equation that rests on one of SymPy's own methods, such as integration, and so is tested too."""
        self.note(words, sp.Eq(left, right, evaluate=False))
        self.require_agreement(left, right)
        self.require_equal(method(left), right)

    def same_sequence(self, words: str, left: sp.Expr, right: sp.Expr, count: sp.Symbol, by: Reading) -> None:
        """An equation for every count from 1, by induction if it is not plain."""
        self.note(words, sp.Eq(left, right, evaluate=False))
        if not self._vanishes(left - right, by):
            first, following = ([substitute(side, {count: k}) for side in (left, right)] for k in (sp.S.One, count + 1))
            self.require_equal(first[0], first[1], by)
            self.require_equal(following[0] - left, following[1] - right, by)

    def limit(
        self, words: str, expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, value: sp.Expr, by: Reading | None = None
    ) -> None:
        """A limit from above, or at infinity, of an expression that names no quantity which depends on the symbol."""
        self.note(words, sp.Eq(sp.Limit(expr, symbol, point), value, evaluate=False))
        if (found := limit_of(expr, symbol, point)) is None:
            self.fail("SymPy finds no limit that the numbers bear out")
        self.require_equal(found, value, by)

    def holds(self, words: str, condition: sp.Basic | bool | None) -> None:
        """A fact that the argument needs. Without it the statement may be true all the same."""
        self.note(words)
        if condition not in (True, sp.true):
            self.fail(f"the argument needs what SymPy cannot show: {words[0].lower()}{words[1:].rstrip('.')}")

    def hypothesis(self, words: str, established: bool | None) -> None:
        """What a theorem asks of the model. If SymPy cannot tell, the statement becomes conditional on it."""
        if established is None:
            self.steps.append(Step(f"Suppose that {words}.", condition=words))
            return
        self.note(f"For this model, {words}." if established else f"The argument needs that {words}.")
        if not established:
            self.fail(f"the argument does not apply to this model: it needs that {words}, and that is not so")

    def cite(self, theorem: str, words: str, equation: sp.Basic | None = None) -> None:
        self.steps.append(Step(words, equation, theorem))

    def recall(self, *checks: Check) -> None:
        """Lean on earlier results, and so on their conditions."""
        if checks:
            self.note("By " + " and ".join(f"'{check.name}'" for check in checks) + ".")
        if any(check.verdict != "proved" for check in checks):
            self.fail("it rests on a statement that is not proved")
        self.general &= all(check.general for check in checks)
        for condition in dict.fromkeys(condition for check in checks for condition in check.conditions):
            self.hypothesis(condition, None)

    def note(self, words: str, equation: sp.Basic | None = None) -> None:
        self.steps.append(Step(words, equation))

    def fail(self, cause: str, verdict: Verdict = "undecided") -> NoReturn:
        raise Unproved(verdict, cause)

    def require_equal(
        self, left: sp.Expr, right: sp.Expr, by: Reading | None = None, where: sp.Basic = sp.true
    ) -> None:
        """Exact algebra first. SymPy's heuristics come only after a search for a counterexample has found none."""
        left, right = sp.S(left), sp.S(right)
        if left == right or self._vanishes(left - right, by):
            return
        wider = list(by.wider()) if by else []
        if self._vanishes_by_any(left - right, wider, by, thorough=False):
            return
        agreements = self.search(left, right, by.sampled if by else None, where)
        if self._vanishes_by_any(left - right, [by, *wider], by, thorough=True):
            return
        # Neither side has a value, as when a cycle is endless. Plain algebra in the names may still be wrong.
        if by and not agreements and where == sp.true and by.is_algebraic(difference := by(left - right)):
            self.search(difference, sp.S.Zero, None)
        self.general = False
        self.fail("SymPy cannot reduce the difference of the two sides to zero")

    def require_agreement(self, left: sp.Expr, right: sp.Expr, derivation: Derivation | None = None) -> None:
        """A numerical test of the last step."""
        if not self.search(left, right, derivation, enough=AGREEMENTS):
            self.fail("the numbers do not bear it out")

    def require_no_disagreement(
        self, left: sp.Expr, right: sp.Expr, derivation: Derivation, enough: int | None = AGREEMENTS
    ) -> None:
        """The same for a step that is sound even where it has no numbers. The quadrature may be what is wrong."""
        if counterexample := compare(left, right, derivation, enough=enough).counterexample:
            self.fail(f"the numbers do not bear it out: they differ {counterexample}")

    def _require_continuous(self, expr: sp.Expr, variable: sp.Symbol, by: Reading | None) -> None:
        """A derivative taken branch by branch is blind to a jump between them."""
        for place, value, near in joints(expr, variable):
            self.equal(f"There is no jump at {variable} = {place}.", value, near, by)
        if not is_continuous(at_defaults(by.derivation.model, expr) if by else expr, variable):
            self.fail("SymPy cannot tell that what is differentiated is continuous")

    def _vanishes(self, difference: sp.Expr, by: Reading | None) -> bool:
        return vanishes(by(difference) if by else difference, thorough=False)

    def _vanishes_by_any(
        self, difference: sp.Expr, readings: Iterable[Reading | None], usual: Reading | None, thorough: bool
    ) -> bool:
        for reading in readings:
            with suppress(*GAVE_UP), bounded_effort(ATTEMPT_EFFORT):
                if vanishes(reading(difference) if reading else difference, thorough):
                    self.general &= not (reading and usual and reading.particular and not usual.particular)
                    return True
        return False

    def search(
        self,
        left: sp.Expr,
        right: sp.Expr,
        derivation: Derivation | None,
        where: sp.Basic = sp.true,
        enough: int | None = None,
    ) -> int:
        """Refute the step if there is a counterexample. Otherwise, the number of points at which the sides agree."""
        finding = compare(left, right, derivation, where, enough)
        if finding.counterexample:
            self.fail(f"the two sides differ {finding.counterexample}", "refuted")
        return finding.agreements


def prove(name: str, statement: str, argue: Callable[[Argument], None]) -> Check:
    argument = Argument()
    try:
        with bounded_effort(MAX_EFFORT):
            argue(argument)
    except Unproved as failure:
        verdict, cause = failure.verdict, failure.detail
    except (Exhausted, RecursionError):
        verdict, cause = "undecided", "SymPy does not finish within the limit on effort"
    except Exception as error:
        # SymPy gives up with errors of many types, and a derivation may have been edited into any form.
        verdict, cause = "undecided", f"the argument cannot go on: {str(error).strip()[:200] or type(error).__name__}"
    else:
        return _proved(name, statement, argument)
    steps = tuple(argument.steps)
    return Check(name, statement, "proof", verdict, f"At step {len(steps)}, {cause}.", steps, general=argument.general)


def _proved(name: str, statement: str, argument: Argument) -> Check:
    if conditions := dict.fromkeys(step.condition for step in argument.steps if step.condition):
        statement += f" This is conditional: it assumes that {', and that '.join(conditions)}."
    detail = "" if argument.general else "It is proved for this model's own formulas, and not for all others."
    return Check(name, statement, "proof", "proved", detail, tuple(argument.steps), general=argument.general)


def special_case(check: Check, earlier: Iterable[Check]) -> Check:
    """A special case is another model, so it cannot refute a derivation that holds only for this one."""
    if check.verdict != "refuted" or all(each.general for each in earlier):
        return check
    detail = "The derivation is written for this model's own formulas, so it says nothing of this case."
    return replace(check, verdict="undecided", detail=detail)
