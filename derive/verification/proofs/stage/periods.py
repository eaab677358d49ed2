"""One period, and a sum of periods: their transforms and means follow from what a period is."""

from dataclasses import replace
from itertools import product

import sympy as sp

from derive.formula.laplace import InverseLaplace, s
from derive.formula.symbols import n, t, x
from derive.theory.derivation import call
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.parameters import at_defaults
from derive.verification.proofs.reading import defined_at
from derive.verification.proofs.stage.process import NUMBERS, Process, X
from derive.verification.proofs.stage.transforms import Transforms

TONELLI = "Fubini's theorem"
UNIQUENESS = "uniqueness of Laplace transforms"
# The quantities of a law, each of which is the mean of this function of a draw t.
MEANS = {
    "law_mean": t,
    "law_complement": 1 - sp.exp(-s * t),
    "law_transform": sp.exp(-s * t),
    "law_moment": t * sp.exp(-s * t),
}
ATOMS = (
    *(f"{side}_{name}" for side in ("working", "repair") for name in ("law_mean", "law_complement", "law_moment")),
    "fatal_probability",
)
number = sp.Symbol("n", integer=True, positive=True)


def one_period(r: Transforms, process: Process, a: Argument) -> None:
    """The law, and a full period n that is divided by x."""
    side, model = process.side, r.derivation.model
    law, trend = side.periods.law, at_defaults(model, side.periods.trend).subs(n, number)
    assert law
    is_known = law.mean is not None and at_defaults(model, law.mean).is_finite and at_defaults(model, law.lower) >= 0
    a.hypothesis(f"the {process.name} law is that of a positive variable with a finite mean", bool(is_known) or None)
    a.hypothesis(f"the {process.name} trend is positive at every n", trend.is_positive or None)
    a.cite(TONELLI, "If a draw has the survival function S, the mean of g is g(0) plus the integral of g' S.")
    for name, function in MEANS.items():
        if (full := f"{process.name}_{name}") in r.derivation:
            mean = function.subs(t, 0) + sp.Integral(function.diff(t) * side("survival", t), (t, 0, sp.oo))
            a.equal(f"With g = {function}.", r.derivation[full].head, mean, r)
    r, transform = r.folding(*ATOMS), side("transform", number, x, s)
    if not side.periods.shocks:
        a.equal("Dividing a draw by x divides s by x.", transform, side("law_transform", s / x), r)
        a.equal("The trend divides the mean.", side("base_mean", number), side("law_mean") / side("trend", number), r)
    a.equal("The complement of the transform.", side("complement", number, x, s), 1 - transform, r)


def shock_period(r: Transforms, process: Process, law: Check, a: Argument) -> None:
    a.recall(law)
    side, level, fatal = process.side, call("threshold", number), call("fatal_probability", number)
    exceeds = sp.Piecewise((1, level <= 0), (call("damage_survival", level), True))
    a.equal("A shock is fatal if its damage, which is positive, exceeds the threshold.", fatal, exceeds, r)
    chance = at_defaults(r.derivation.model, r.derivation.unfold(call("damage_survival", t)))
    a.hypothesis("some shocks exceed each threshold", chance.is_positive or None)
    r, transform = r.folding(*ATOMS), side("transform", number, x, s)
    a.cite("Wald's identity", "The number of shocks is geometric, so a period has a finite mean.")
    a.note("A period is one gap, and then, unless that shock is fatal, a period like itself.")
    mean = side("base_mean", number) * side("trend", number)
    a.equal("That gives a linear equation for its mean.", mean, side("law_mean") + (1 - fatal) * mean, r)
    again = side("law_transform", s / x) * (fatal + (1 - fatal) * transform)
    a.equal("And one for its transform. Each has one solution, as a shock can be fatal.", transform, again, r)


def mean_period(r: Transforms, process: Process, periods: list[Check], a: Argument) -> None:
    a.recall(*periods)
    side, r = process.side, r.folding(*ATOMS)
    shrinkage = sp.Add(*(state.probability / state.ratio for state in side.states))
    if side.periods.states:
        ratio = side("equivalent_ratio")
        a.equal("The mean of one over a ratio drawn.", 1 / ratio, shrinkage, r)
        r, shrinkage = by_equivalent_ratio(r, process), 1 / ratio
    a.note("The states are independent, so the mean of one over the earlier ratios is a power of that for one.")
    for count, words in NUMBERS:
        earlier = 1 if count == 1 else shrinkage ** process.draws(count - 1)
        lengths = [
            (each, earlier * process.full_mean(X, count, each.ratio) if each.is_full else side.delay)
            for each in process.outcomes(count)
        ]
        length = sp.Add(*(each.chance * length for each, length in lengths))
        money = sp.Add(*(each.chance * each.rate * length for each, length in lengths))
        a.equal(f"{words}: its mean length, over its outcomes.", side("mean", count), length, r)
        a.equal("Each outcome pays at the rate of its state.", call(f"mean_{side.words.money}", count), money, r)


def by_equivalent_ratio(r: Transforms, process: Process) -> Transforms:
    """A sum over states cancels far sooner under a name, so the last state's ratio is written in terms of that name."""
    (*others, last), ratio = process.side.states, process.side("equivalent_ratio")
    value = last.probability / (1 / ratio - sum(state.probability / state.ratio for state in others))
    return replace(r.folding(ratio.name), relation={**r.relation, last.ratio: value.xreplace(r.relation)})


def sum_of_periods(r: Transforms, process: Process, periods: list[Check], a: Argument) -> None:
    a.recall(*periods)
    r, counts, letter = replace(r.folding(*ATOMS), process=process, complete=False), process.counts, process.side.words
    rule = r.derivation[f"{process.name}_history"]
    for count, words in NUMBERS:
        possible, stated = process.possible(count, counts), defined_at(rule, (count, *counts, s))
        words = f"{words}: condition on its outcome."
        if count == 1:
            for first in _first_histories(process):
                a.equal(words, process.history(count, first), process.extended(count, first), r)
        else:
            where = sp.And(*(fact >= 0 for fact in possible))
            a.equal(words, stated, process.extended(count, counts), replace(r, facts=possible), where)
        for fact in possible:
            a.equal(f"No history has {fact} < 0.", stated, 0, replace(r, facts=(-fact - 1,)), fact < 0)
    a.cite("induction", "So these are the transforms of the time in full periods, on each history.")
    a.equal("No periods take no time.", call(letter.distribution, 0, t), 1, r)
    a.cite(UNIQUENESS, "A distribution function has the transform of its variable over s, and a delay shifts it.")
    for count, words in NUMBERS:
        chance = InverseLaplace(process.history(count, counts) / s, s, t - process.delay(counts))
        a.equal(f"{words} ends by t.", call(letter.distribution, count, t), process.over_histories(count, chance), r)


def _first_histories(process: Process) -> list[tuple[sp.Expr, ...]]:
    """Every history of one period that the bounds allow, whether or not it has a chance."""
    every = (tuple(map(sp.S, counts)) for counts in product((0, 1), repeat=len(process.counts)) if sum(counts) <= 2)
    return [counts for counts in every if all(fact >= 0 for fact in process.possible(sp.S.One, counts))]
