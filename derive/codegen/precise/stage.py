"""What the mpmath evaluator knows of stage models."""

from dataclasses import replace

import sympy as sp

from derive.codegen.precise.operations import MpmathPrinter
from derive.codegen.precise.particulars import Particulars
from derive.formula.laplace import InverseLaplace
from derive.formula.laplace import s as frequency
from derive.formula.symbols import n, t
from derive.models.reader import with_policy
from derive.theory.derivation import Derivation, call


class TransformPrinter(MpmathPrinter):
    """Also prints Laplace transforms at complex points, and their inversion."""

    def _print_InverseLaplace(self, expr: InverseLaplace) -> str:
        transform, s, time = expr.args
        at = f"cancelled({', '.join(map(self.number, time.args))})" if time.is_Add else self.number(time)
        return f"inverse_laplace({self.function([s], transform)}, {at}, self.digits)"

    def _plain_integral(self, integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> str:
        plain, damping = super()._plain_integral(integrand, x, lower, upper), sp.exp(-frequency * x)
        if (lower, upper) != (0, sp.oo) or damping not in sp.Mul.make_args(integrand):
            return plain
        undamped = sp.expand_mul(integrand.xreplace({damping: 1}))
        terms = [term.as_independent(x, as_Add=False) for term in sp.Add.make_args(undamped)]
        if any(f.has(frequency) for _, f in terms):
            return plain
        calls = (f"self.laplace({self._name(f, x)}, {self.function([x], f)}, s)" for _, f in terms)
        parts = (f"({self._print(outside)})*" * (outside != 1) + next(calls) for outside, _ in terms)
        return f"({' + '.join(parts)} if isinstance(s, mpc) else {plain})"


def particulars(derivation: Derivation) -> Particulars:
    clock = derivation.model.policy.clock or "T"
    laws = [derivation[name] for name in ("working_survival", "repair_survival") if name in derivation]
    timed, other = ("working_mean", "repair_mean")[:: 1 if clock == "T" else -1]
    methods = {
        "wear": sp.Lambda((t,), sp.Add(*(1 - law(t) for law in laws))),
        "timed_mean": sp.Lambda((n,), derivation[timed](n)),
        "other_mean": sp.Lambda((n,), derivation[other](n)),
    }
    if "negligible_time" in derivation and clock == "U":
        methods["jump_spacing"] = sp.Lambda((), derivation["negligible_time"]())
    return Particulars(
        _with_unlimited(derivation), "StageProblem", methods, {"clock": clock}, ("N", clock), TransformPrinter
    )


def _with_unlimited(derivation: Derivation) -> Derivation:
    """With no limit on time a model is under policy N, whose quantities are added with a prefix."""
    if not derivation.model.policy.clock:
        return derivation
    model = with_policy(replace(derivation.model, late=(), goal=()), "N")
    unlimited = model.family.part("theory")(model)
    own = [quantity for quantity in unlimited if quantity.section == unlimited["cost_rate"].section]
    heads = {quantity.head: call(f"unlimited_{quantity.name}", *quantity.arguments) for quantity in own}
    added = (replace(each, head=heads[each.head], definition=each.definition.xreplace(heads)) for each in own)
    return replace(derivation, quantities=(*derivation.quantities, *added))
