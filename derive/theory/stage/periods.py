"""Working periods or repair periods: what the model gives, their means, and their transforms."""

from dataclasses import dataclass

import sympy as sp

from derive.formula.laplace import s
from derive.formula.symbols import n, opaque, t, x
from derive.models.model import Law, Periods, State
from derive.theory.derivation import Steps, call


@dataclass(frozen=True)
class Words:
    """The names and letters of one side of the cycle."""

    name: str
    money: str
    rate: str
    distribution: str
    period: str
    total: str
    trend_letter: str
    rate_letter: str
    probability_letter: str


WORKING = Words("working", "reward", "reward_rate", "F", "X", "L", "a", "r", "p")
REPAIR = Words("repair", "repair_cost", "repair_cost_rate", "G", "Y", "M", "b", "c", "q")


@dataclass(frozen=True)
class Side:
    """The periods of one kind, with each of the model's values replaced by its name. No states count as one state."""

    words: Words
    periods: Periods
    states: tuple[State, ...]
    negligible: sp.Expr
    delay: sp.Expr

    def __call__(self, quantity: str, *arguments: sp.Expr) -> sp.Expr:
        name = f"{self.words.name}_{quantity}"
        return call(name, *arguments) if arguments else sp.Symbol(name, positive=True)

    def draws(self, count: sp.Expr) -> sp.Expr:
        """The states drawn in that many periods: the first working period draws none."""
        return count - 1 if self.words is WORKING else count


def constant(steps: Steps, name: str, value: sp.Expr, latex: str, description: str, **signs: bool) -> sp.Expr:
    return steps.define(sp.Symbol(name, real=True, **signs), value, latex, description)()


def given_side(steps: Steps, words: Words, periods: Periods) -> Side:
    name, letter = words.name, words.period
    if periods.law:
        subject = "the gap between shocks" if periods.shocks else f"the {name} law"
        steps.define(
            call(f"{name}_survival", t), periods.law.survival, f"S_{letter}", f"Survival function of {subject}"
        )
        steps.define(call(f"{name}_trend", n), periods.trend, words.trend_letter, f"Trend: divides {name} period n")
    if periods.shocks:
        steps.define(call("damage_survival", t), periods.shocks.damage.survival, "S_D", "Survival function of damage")
        steps.define(call("threshold", n), periods.shocks.threshold, r"\theta", "Damage that ends working period n")
    rate = words.rate.replace("_", " ")
    states = tuple(_given_state(steps, words, state, index) for index, state in enumerate(periods.states, 1)) or (
        State(sp.S.One, sp.S.One, constant(steps, words.rate, periods.rate, words.rate_letter, rate.capitalize())),
    )
    negligible = delay = sp.S.Zero
    if periods.negligible_probability != 0:
        chance, time = periods.negligible_probability, periods.negligible_time
        negligible = constant(steps, "negligible_probability", chance, r"\pi_0", "Chance that a repair is negligible")
        if time != 0:
            delay = constant(steps, "negligible_time", time, r"\tau_0", "Its length", nonnegative=True)
    return Side(words, periods, states, negligible, delay)


def _given_state(steps: Steps, words: Words, state: State, index: int) -> State:
    def given(name: str, value: sp.Expr, letter: str, what: str, **signs: bool) -> sp.Expr:
        description = f"{what} of {words.name} state {index}"
        return constant(steps, f"{name}_{index}", value, f"{letter}_{{{index}}}", description, **signs)

    return State(
        given(f"{words.name}_probability", state.probability, words.probability_letter, "Chance", nonnegative=True),
        given(f"{words.name}_ratio", state.ratio, words.trend_letter, "Ratio", positive=True),
        given(words.rate, state.rate, words.rate_letter, words.rate.replace("_", " ").capitalize()),
    )


def define_means(steps: Steps, side: Side) -> None:
    """The mean length of period n, and its mean reward or cost."""
    words, periods = side.words, side.periods
    name, letter = words.name, words.period
    full = _define_base_mean(steps, side, periods.law) if periods.law else sp.S.Zero
    rate = plain_rate = sp.Add(*(state.probability * state.rate for state in side.states))
    if periods.states:
        shrinkage = sp.Add(*(state.probability / state.ratio for state in side.states))
        description = f"Ratio of the geometric process that has the same mean {name} periods"
        ratio = steps.define(side("equivalent_ratio"), 1 / shrinkage, rf"\bar{{{words.trend_letter}}}", description)()
        full /= ratio ** side.draws(n)
        rate = ratio * sp.Add(*(state.probability * state.rate / state.ratio for state in side.states))
        if words is WORKING:
            rate = sp.Piecewise((side.states[0].rate, n < 2), (rate, True))
        description = f"The {words.rate.replace('_', ' ')} of period n, weighted by the time in each state"
        rate = steps.define(side("equivalent_rate", n), rate, rf"\bar{{{words.rate_letter}}}", description)(n)
    full, brief = (1 - side.negligible) * full, side.negligible * side.delay
    mean = steps.define(side("mean", n), full + brief, f"m_{letter}", f"Mean length of {name} period n")
    money = rate * full + plain_rate * brief if periods.states and brief != 0 else rate * mean(n)
    description = f"Mean {words.money.replace('_', ' ')} of {name} period n"
    steps.define(call(f"mean_{words.money}", n), money, f"v_{letter}", description)


def _define_base_mean(steps: Steps, side: Side, law: Law) -> sp.Expr:
    letter = side.words.period
    integral = sp.Integral(side("survival", t), (t, 0, sp.oo))
    mean = steps.define(side("law_mean"), integral, rf"\mu_{letter}", "Mean of the law", closed=law.mean)()
    if side.periods.shocks:
        level = call("threshold", n)
        chance = sp.Piecewise((call("damage_survival", level), level > 0), (1, True))
        mean /= steps.define(call("fatal_probability", n), chance, r"\pi", "Chance that a shock ends period n")(n)
    description = f"Mean of a full {side.words.name} period n, before any state's ratio"
    return steps.define(side("base_mean", n), mean / side("trend", n), rf"\nu_{letter}", description)(n)


def define_transforms(steps: Steps, side: Side) -> None:
    """The transform of the law, and of period n when it is divided by x. Complements are kept apart, for accuracy."""
    law, letter = side.periods.law, side.words.period
    if law is None:
        return
    closed = _closed_transform(law, side("law_mean"))
    damped = side("survival", t) * sp.exp(-s * t)
    complement = steps.define(
        side("law_complement", s),
        s * sp.Integral(damped, (t, 0, sp.oo)),
        rf"\bar{{\varphi}}_{letter}",
        "One minus the Laplace transform of the law",
        closed=closed and 1 - closed,
    )
    transform = steps.define(
        side("law_transform", s), 1 - complement(s), rf"\varphi_{letter}", "Laplace transform of the law", closed=closed
    )
    if side.words is REPAIR:
        moment = sp.Integral((1 - s * t) * damped, (t, 0, sp.oo))
        steps.define(side("law_moment", s), moment, r"\psi_Y", "E[Y exp(-sY)]", closed=closed and -closed.diff(s))
    ends, goes_on, whole = transform(s / x), complement(s / x), sp.S.One
    if side.periods.shocks:
        # A geometric sum of gaps: p φ / (1 - (1 - p) φ).
        ends *= call("fatal_probability", n)
        whole = ends + goes_on
    description = f"Transform of a full {side.words.name} period n that is divided by x"
    steps.define(side("transform", n, x, s), ends / whole, rf"\chi_{letter}", description)
    steps.define(side("complement", n, x, s), goes_on / whole, rf"\bar{{\chi}}_{letter}", "One minus that transform")


def _closed_transform(law: Law, mean: sp.Expr) -> sp.Expr | None:
    shape = dict(law.arguments).get("shape", sp.S.One)
    if law.name in ("exponential", "gamma") or (law.name == "weibull" and shape == 1):
        return (1 + mean * s / shape) ** -opaque(shape)
    return None
