"""Proofs about stage models, for every n and N."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy as sp

from derive.formula.symbols import RESERVED, N, n, t
from derive.models.laws import TRENDS
from derive.models.model import StageModel
from derive.models.reader import with_policy
from derive.theory import derivation_of
from derive.theory.derivation import Derivation, call
from derive.theory.stage import sides_of
from derive.theory.stage.inverse import InverseLaplace, s
from derive.theory.stage.periods import WORKING, Side
from derive.theory.stage.policies import TOTALS
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument, prove
from derive.verification.proofs.stage_sums import Lattice, for_every_n, in_atoms, later, whole_probability


def stage_proofs(derivation: Derivation) -> Iterator[Check]:
    model = derivation.model
    assert isinstance(model, StageModel)
    sides = sides_of(model)
    for policy in ("T,N", "T+,N", "U,N", "U-,N"):
        statement = f"As {policy[0]} grows without bound, the cost rate of policy {policy} tends to that of policy N."
        yield prove(f"{policy[0]} → ∞ under {policy}", statement, partial(_no_limit, derivation, sides, policy))
    statement = "With every ratio 1, the periods of each kind form a renewal process."
    yield prove("ratio 1 is renewal", statement, partial(_renewal, derivation, sides))
    if model.working.states or model.repair.states:
        statement = "Under policy N the multistate system has the cost rate of its equivalent geometric process."
        yield prove("equivalent geometric process", statement, partial(_equivalent, derivation, model, sides))
    if model.working.shocks:
        statement = "A working period lasts, on average, the mean gap over the chance that a shock is fatal."
        yield prove("mean of a shock period", statement, partial(_shock_period, derivation, sides[0]))


def _under(derivation: Derivation, policy: str) -> Derivation:
    return (
        derivation if derivation.model.policy.name == policy else derivation_of(with_policy(derivation.model, policy))
    )


def _equal(a: Argument, derivation: Derivation, side: Side, words: str, left: sp.Expr, right: sp.Expr) -> None:
    def reduced(gap: sp.Expr) -> sp.Expr:
        """A sum over states cancels far sooner under a name, so the last state's values are written in such names."""
        gap, ratio = in_atoms(derivation, gap), side("equivalent_ratio")
        if side.periods.states:
            *others, last = side.states
            shrinkage = sp.Add(*(state.probability / state.ratio for state in side.states))
            gap = gap.xreplace({shrinkage: 1 / ratio})
            gap = gap.xreplace(
                {last.ratio: last.probability / (1 / ratio - sum(x.probability / x.ratio for x in others))}
            )
        return whole_probability(side, sp.expand_mul(for_every_n(gap)))

    a.equal(words, left, right, reduced)


def _scaled_chance(side: Side, count: sp.Expr) -> sp.Expr:
    """The mean of 1/(product of the ratios) after that many periods."""
    return side("equivalent_ratio") ** -side.draws(count) if side.periods.states else sp.S.One


def _at_zero(a: Argument, lattice: Lattice, transform: sp.Expr) -> sp.Expr:
    return lattice.summed(a, transform, sp.S.One, _scaled_chance(lattice.side, n - 1), at_zero=True)


def _chances(a: Argument, lattice: Lattice) -> None:
    """What the histories sum to at s = 0, by induction on n."""
    derivation, side = lattice.derivation, lattice.side
    if side.periods.law:
        mean = derivation[f"{side.words.name}_law_mean"].definition
        slope = derivation[f"{side.words.name}_law_complement"].definition / s
        a.equal("The law's complement over s tends to its mean.", slope.subs(s, 0), mean)
        if side.words is not WORKING:
            a.equal("So does its moment.", derivation["repair_law_moment"].at(0), mean)
    words = f"By induction, the chances of the histories of n {side.words.name} periods sum to 1."
    _equal(a, derivation, side, words, _at_zero(a, lattice, lattice.step), sp.S.One)
    if side.periods.states:
        scaled = _at_zero(a, lattice, lattice.step / lattice.histories.ratio)
        _equal(
            a, derivation, side, "Likewise for the mean of one over the ratios drawn.", scaled, _scaled_chance(side, n)
        )


def _no_limit(original: Derivation, sides: tuple[Side, Side], policy: str, a: Argument) -> None:
    derivation, plain = _under(original, policy), _under(original, "N")
    side, limit = sides[policy[0] == "U"], RESERVED[policy[0]]
    lattice, letter = Lattice(derivation, side), side.words.distribution
    _chances(a, lattice)
    a.cite("Final value theorem", "A monotone function tends to the limit of s times its transform as s tends to 0.")

    def final(node: sp.Expr) -> sp.Expr:
        body = derivation[next(iter(node.atoms(InverseLaplace))).args[0].name].definition
        return _at_zero(a, lattice, s * (body.function if isinstance(body, sp.Sum) else body))

    _equal(a, derivation, side, f"{letter}(n, t) tends to 1.", final(derivation[letter].definition), sp.S.One)
    for name in TOTALS:
        total, target = derivation[name].definition, plain[name].definition
        a.holds(f"Both policies sum the {name.replace('_', ' ')} over the same periods.", total.limits == target.limits)
        term = derivation.unfold(total.function, keep=lambda quantity: not quantity.name.endswith("_term"))
        nodes = term.atoms(sp.Sum) or term.atoms(InverseLaplace)
        term = term.xreplace({node: final(node) for node in nodes}).replace(call(letter, n, t).func, lambda *_: 1)
        _equal(a, derivation, side, "Its term tends to that of policy N.", term, in_atoms(plain, target.function))
    rate = derivation.unfold(call("cost_rate", N, limit), keep=lambda quantity: not _is_of_cycle(quantity.name))
    target = plain.unfold(call("cost_rate", N), keep=lambda quantity: not _is_of_cycle(quantity.name))
    a.equal(
        "The sums are finite, so the cost rates agree.",
        rate.xreplace({call(x, N, limit): call(x, N) for x in TOTALS}),
        target,
    )


def _is_of_cycle(name: str) -> bool:
    return name in ("cost_rate", "cycle_cost", "cycle_length")


def _renewal(derivation: Derivation, sides: tuple[Side, Side], a: Argument) -> None:
    for name, (trend, must_be) in TRENDS.items():
        neutral = sp.S.One if must_be == "positive" else sp.S.Zero
        a.equal(f"The trend {name}({neutral}) is 1.", trend(neutral), sp.S.One)
    for side in sides:
        _convolution_power(a, Lattice(derivation, side))
    a.cite("Uniqueness of Laplace transforms", "So F and G are convolution powers of one law each.")


def _convolution_power(a: Argument, lattice: Lattice) -> None:
    side = lattice.side
    flat = {side("trend", n): sp.S.One, call("fatal_probability", n): sp.Symbol("pi", positive=True)}
    flat |= {state.ratio: sp.S.One for state in side.states}

    def flattened(expr: sp.Expr) -> sp.Expr:
        return whole_probability(side, in_atoms(lattice.derivation, expr).xreplace(flat))

    full = lattice.histories.period("transform")
    one = flattened((1 - side.negligible) * full + side.negligible * sp.exp(-s * side.delay))
    a.holds(f"The transform of one {side.words.name} period does not depend on n.", not one.has(n))
    a.holds("Nor does its mean.", not sp.simplify(flattened(side("mean", n))).has(n))
    earlier = sp.Piecewise((1, n < 2), (sp.Symbol("Phi"), True))
    total = lattice.summed(a, flattened(lattice.step), earlier, earlier, at_zero=False)
    words = "Each period multiplies Φ, the transform of the sum before it, by that one."
    a.equal(words, total, one * earlier, lambda gap: for_every_n(flattened(gap)))


def _equivalent(original: Derivation, model: StageModel, sides: tuple[Side, Side], a: Argument) -> None:
    """The periods' means come from the histories, which define the system, and not from the formulas under test."""
    derivation = _under(original, "N")
    single = replace(model, working=replace(model.working, states=()), repair=replace(model.repair, states=()))
    geometric = derivation_of(with_policy(single, "N"))
    for side in (side for side in sides if side.periods.states):
        lattice, words = Lattice(derivation, side), side.words
        _chances(a, lattice)
        rate = side("equivalent_rate", later + 1)
        values = {sp.Symbol(words.rate, real=True): rate, side("trend", n): side("trend", n) / _scaled_chance(side, n)}
        for paid, name in enumerate((f"{words.name}_mean", f"mean_{words.money}")):
            true = _at_zero(a, lattice, lattice.histories.within(bool(paid)) * s)
            _equal(a, derivation, side, f"The histories give {name}(n).", true, call(name, n))
            equivalent = in_atoms(geometric, call(name, n)).xreplace(values)
            extra, where = _beside_rate(side, rate) if paid else (0, "")
            _equal(a, derivation, side, f"So does the geometric process{where}.", call(name, n), equivalent + extra)
    for name in (*TOTALS, "cycle_cost", "cycle_length", "cost_rate"):
        a.holds(f"Both make {name} of them alike.", derivation[name].definition == geometric[name].definition)


def _beside_rate(side: Side, rate: sp.Expr) -> tuple[sp.Expr, str]:
    """The money that the equivalent rate misses, and where the geometric process accounts for it."""
    if side.words is WORKING:
        extra = sp.Piecewise(((side.states[0].rate - rate) * side("mean", n), n < 2), (0, True))
        return extra, ", with the first period's own rate taken into the replacement cost"
    plain = sp.Add(*(state.probability * state.rate for state in side.states))
    where = ", with negligible repairs' own rate taken into the cost per repair" if side.delay != 0 else ""
    return side.negligible * side.delay * (plain - rate), where


def _shock_period(derivation: Derivation, side: Side, a: Argument) -> None:
    odds, gap = sp.symbols("z w", positive=True)
    chance, k = 1 / (1 + odds), sp.Symbol("k", integer=True, positive=True)
    law = chance * (1 - chance).together() ** (k - 1)
    named = {call("fatal_probability", n): chance}

    def written(difference: sp.Expr) -> sp.Expr:
        return sp.simplify(in_atoms(derivation, difference).xreplace(named).doit())

    count = sp.Sum(k * law, (k, 1, sp.oo))
    a.equal("With z the odds against a fatal shock, the number of shocks has this mean.", count, 1 / chance, written)
    a.cite("Wald's identity", "The gaps are independent of the damages, so the mean period is that many mean gaps.")
    a.equal(
        "That is the derivation's mean.", side("base_mean", n), side("law_mean") / (chance * side("trend", n)), written
    )
    named[side("law_complement", s)] = gap / (1 + gap)
    ratio, spare = (1 - chance) / (1 + gap), sp.Symbol("y", positive=True)
    series = sp.Sum((1 + spare) ** (1 - k), (k, 1, sp.oo))
    a.equal("A geometric series, for y > 0.", series, 1 / (1 - 1 / (1 + spare)), written)
    words = "With 1/(1 + w) the transform of a gap, the period's transform is such a series over the number of shocks."
    a.equal(words, side("transform", n, 1, s), chance / (1 + gap) / (1 - ratio), written)
