"""A stage derivation to a NumPy evaluator."""

from itertools import product
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.codegen.printer import source
from derive.codegen.rendering import render
from derive.codegen.stable import stable
from derive.codegen.stage_laws import damage_context, law_context, may_end, parameters_of
from derive.codegen.stage_trends import is_monotone, sequence
from derive.errors import InputError
from derive.formula.laplace import InverseLaplace, s
from derive.formula.symbols import n, t
from derive.models.model import StageModel
from derive.theory.derivation import GIVEN, Derivation, call, name_of
from derive.theory.stage import sides_of, stage_derivation
from derive.theory.stage.periods import Side
from derive.theory.stage.policies import TOTALS
from derive.theory.stage.sums import Histories

MEANS = ("working_mean", "mean_reward", "repair_mean", "mean_repair_cost")
WHOLE_TERMS = (*(call(name, n) for name in MEANS), sp.S.One)
# The promised relative errors. A law with no closed transform may have corners, at which the series is slow.
TOLERANCE, SAMPLED_TOLERANCE = 1e-9, 1e-7


def stage_source(derivation: Derivation) -> str:
    model = derivation.model
    assert isinstance(model, StageModel)
    sides = sides_of(model)
    theory = stage_derivation(model)
    _require_shape(derivation, theory)
    standard = all(derivation[each.name].definition == each.definition for each in theory if each.section != GIVEN)
    formulas = Formulas(derivation, sides)
    limits = derivation["cost_rate"].arguments
    totals = {call(name, *limits): sp.Dummy(name) for name in TOTALS}
    cycle = [derivation[name].definition.xreplace(totals) for name in ("cycle_cost", "cycle_length")]
    fixed, accrued = zip(*(each.as_independent(*totals.values(), as_Add=True) for each in cycle), strict=True)
    names = {call("cycle_cost", *limits): "cost", call("cycle_length", *limits): "length"}
    timed = {None: None, "T": sides[0], "U": sides[1]}[model.policy.clock]
    laws = [law_context(derivation, side, side is timed) for side in sides if side.periods.law]
    return render(
        "stage.py.jinja",
        derivation,
        laws=laws,
        tolerance=SAMPLED_TOLERANCE if timed and any(law["kind"] == "sampled" for law in laws) else TOLERANCE,
        damage=damage_context(derivation, sides[0]),
        standard=standard,
        monotone=standard and all(is_monotone(derivation, side) for side in sides),
        independent=standard and timed is sides[0] and not timed.periods.states,
        sequences=formulas.sequences(),
        whole=[formulas.print(term) for term in WHOLE_TERMS],
        totals=TOTALS,
        fixed=[formulas.print(part) for part in fixed],
        accrued=[formulas.print(part) for part in accrued],
        rate=source(derivation["cost_rate"].definition, names),
        clock=timed and formulas.clock(timed),
    )


def _require_shape(derivation: Derivation, standard: Derivation) -> None:
    """The kernels run the sums and inversions, so those must be as the theory writes them. Any term may differ."""
    for name in (*TOTALS, "F", "G"):
        if derivation[name] != standard[name]:
            raise InputError(f"the fast path cannot follow the changed sum in {name}")
    for name in (each.name for each in standard if each.name.endswith(("_history", "_transform"))):
        if _frame(derivation[name].definition) != _frame(standard[name].definition):
            raise InputError(f"the fast path cannot follow the changed start or range of {name}")


def _frame(definition: sp.Expr) -> Any:
    """All but the step of a recurrence, or the term of a sum."""
    if isinstance(definition, sp.Piecewise):
        return definition.args[:-1]
    return definition.limits if isinstance(definition, sp.Sum) else None


class Formulas:
    """Prints quantities with the sequences in n and the laws kept by name, and all else written out."""

    def __init__(self, derivation: Derivation, sides: tuple[Side, Side]) -> None:
        self.derivation, self.sides = derivation, sides
        ends = ("_trend", "_base_mean", "fatal_probability", *MEANS)
        self.named = [quantity for quantity in derivation if quantity.name.endswith(ends)]

    def print(self, expr: sp.Expr, names: dict[sp.Expr, str] | None = None) -> str:
        known = {quantity.head: f"{quantity.name}(p, n)" for quantity in self.named}
        known |= {side("law_mean"): f"p._{side.words.name}_law_mean" for side in self.sides} | (names or {})
        symbols = {part: sp.Symbol(f"_{index:03}") for index, part in enumerate(known)}
        expr = self._written_out(sp.S(expr), symbols)
        return source(stable(expr), {symbols[part]: text for part, text in known.items()})

    def _written_out(self, expr: sp.Expr, symbols: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
        expr = expr.xreplace(symbols)
        while parts := [part for part in expr.atoms(AppliedUndef, sp.Symbol) if name_of(part) in self.derivation]:
            expr = expr.xreplace({part: self.derivation[part.name].at(*part.args) for part in parts}).xreplace(symbols)
        return expr

    def sequences(self) -> list[dict[str, str]]:
        """Functions of n, whose values are Wide."""
        found = []
        for quantity in self.named:
            if quantity.section == GIVEN:
                key = quantity.name.replace("_", ".")
                body = f'positive_trend("{key}", n, {sequence(self.derivation.unfold(quantity.definition))})'
            elif quantity.name == "fatal_probability":
                body = self._fatal_probability()
            else:
                body = self._wide(quantity.definition)
            found.append({"name": quantity.name, "description": quantity.description, "body": body})
        return found

    def _fatal_probability(self) -> str:
        chance = sequence(self.derivation.unfold(call("fatal_probability", n)))
        shocks = self.sides[0].periods.shocks
        bounded = shocks is not None and may_end(shocks.damage)
        return f'positive_chance("working.shocks.threshold", n, {chance}, bounded={bounded})'

    def _wide(self, expr: sp.Expr) -> str:
        powers = [power for power in expr.atoms(sp.Pow) if power.exp.has(n)]
        names = {power: f"wide_exp({self.print(power.exp * sp.log(power.base))})" for power in powers}
        return self.print(expr, names)

    def _by_law(self, expr: sp.Expr) -> sp.Expr:
        """A period's transforms written in those of its law."""
        periods = ("working_transform", "working_complement", "repair_transform", "repair_complement")
        return self.derivation.unfold(expr, keep=lambda quantity: quantity.name not in periods)

    def _entries(self, histories: Histories, formulas: list[sp.Expr], names: dict[sp.Expr, str]) -> dict[str, str]:
        """Sums over the states, which are the dearest part of a step and so are worked out once. `names` gains them."""
        used, lines = {part for formula in formulas for part in sp.preorder_traversal(formula)}, {}
        for paid, late in product((False, True), repeat=2):
            if (entry := histories.entry(paid, late)) in used and entry not in names:
                name = "paid_" * paid + "late_" * late + "entry"
                lines[name], names[entry] = self.print(entry, names), name
        return lines

    def clock(self, side: Side) -> dict[str, Any]:
        """One period's step over the histories, and the terms in the curves that come of it."""
        derivation, histories, letter = self.derivation, Histories(side), side.words.distribution
        terms = [derivation[f"{name}_term"] for name in TOTALS]
        inverses = [node for term in terms for node in term.definition.atoms(InverseLaplace)]
        curves = [call(f"{letter}_transform", n, *histories.delays, s), *(node.args[0] for node in inverses)]

        history = derivation[f"{side.words.name}_history"]
        names: dict[sp.Expr, str] = {}
        for index in range(len(side.states)):
            names |= {histories.before(index, late=True): f"late[{index}]", histories.before(index): f"before[{index}]"}
        parts = ("transform", "complement", "moment")
        names |= {side(f"law_{part}", s / histories.scale): f"law.{part}" for part in parts}
        names |= {call("fatal_probability", n): "fatal_probability(p, n).plain", history.head: "history"}
        names |= {side("trend", n): "trend"} | ({histories.ratio: "ratio"} if side.periods.states else {})
        bodies = [derivation[curve.name].definition for curve in curves]
        bodies = [body.function if isinstance(body, sp.Sum) else body for body in bodies]

        formulas = [self._by_law(each) for each in (history.definition.args[-1].expr, *bodies)]
        entries = self._entries(histories, formulas, names)

        known = {call(letter, n - 1, t): "previous", call(letter, n, t): "distribution"}
        for term in terms:
            for node in term.definition.atoms(InverseLaplace):
                whole = next(iter(term.definition.atoms(sp.Sum)), node)
                known[whole] = node.args[0].name.removesuffix("_transform")
        return {
            "side": self.sides.index(side),
            "name": side.words.name,
            "has_law": side.periods.law is not None,
            "entries": entries,
            "history": self.print(formulas[0], names),
            "transforms": [self.print(formula, names) for formula in formulas[1:]],
            "parameters": parameters_of(derivation, *curves, side.delay, side.negligible),
            "curves": list(known.values()),
            "terms": [self.print(term.definition, known) for term in terms],
            "probabilities": [self.print(state.probability) for state in side.states],
            "ratios": [self.print(state.ratio) for state in side.states],
            "negligible": self.print(side.negligible),
            "delay": self.print(side.delay),
            "starts_with_a_draw": not (side.periods.shocks or histories.delays),
            "needs_moment": any(body.has(side("law_moment", s).func) for body in bodies),
        }
