"""From the means of a cycle to its named results, and the name of the method that the structure called for."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derive.errors import InputError
from derive.formula.symbols import t
from derive.models.event import Event, EventModel, Rule
from derive.theory.antiderivatives import growth
from derive.theory.derivation import Derivation, Goal
from derive.theory.event.cycle import Cycle
from derive.theory.event.laws import Laws
from derive.theory.event.outcome import count_name, ending_name, means, rates
from derive.theory.event.regions import Regions
from derive.theory.event.rules import Rules
from derive.theory.event.signs import Signs
from derive.theory.event.state import State
from derive.theory.event.writer import CYCLE, SECTIONS, STATE, Writer

FORWARD, INTEGRAL_EQUATION, CONVOLUTION = "forward equations", "integral equation", "convolution"
# A mean number of events that is no more than rounding leaves.
NEGLIGIBLE = sp.Rational(1, 10**14)


def results_of(model: EventModel, shortcuts: bool = True) -> "Results":
    """Raises Unfit where the structure allows no exact method. Without `shortcuts`, every count is summed over."""
    signs, writer = Signs(model := model.as_stated), Writer(model)
    writer.section = STATE
    results = Results(Rules(State(model, signs, writer), Regions(signs)), shortcuts)
    results.write()
    return results


class Results:
    def __init__(self, rules: Rules, shortcuts: bool) -> None:
        self.rules, self.state, self.writer, self.model = rules, rules.state, rules.state.writer, rules.state.model
        self.means = {mean.name: mean for mean in means(self.model)}
        self.plain = Cycle(Laws(rules, sp.S.Zero, shortcuts))
        self.valued = self.plain if self.model.discount == 0 else Cycle(Laws(rules, self.model.discount, shortcuts))
        self.heads: dict[str, sp.Expr] = {}

    def derivation(self) -> Derivation:
        """With the quantities that the results rest on, and the signs that were assumed as requirements."""
        model = replace(self.model, requirements=(*self.model.requirements, *self.state.signs.requirements.values()))
        whole = self.writer.derivation(model)
        needed = set(whole.needs(*self.heads.values()))
        kept = sorted((each for each in whole if each.name in needed), key=lambda each: SECTIONS.index(each.section))
        return Derivation(model, tuple(kept), Goal(), *_method(self.state), tuple(_legend(self.state)))

    def write(self) -> None:
        model, plain, valued = self.model, self.plain, self.valued
        for position, rule in enumerate(model.rules, 1):
            self._result(ending_name(position), plain.chance(rule))
        for event in model.events:
            if event in self.state.verdicts:
                self._result(count_name(event), self._charged(plain, sp.S.One, self.rules.on(event)[0]))
            else:
                self._result(count_name(event), plain.occurring(event, sp.S.One, sp.true))
        age = self._named("cycle_age", plain.running(sp.S.One, sp.true), "X", "Mean age at which a cycle ends")
        self._refuse_endless()
        payers = model.events + model.rules
        downtime = sp.Add(*(self._charged(plain, self._time(payer), payer) for payer in payers))
        self._result("cycle_length", self._unless_negative(age + downtime))
        if valued is not plain:
            spans = (
                self._charged(valued, growth(-model.discount, self._time(payer)), payer)
                for payer in payers
                if payer.time != 0
            )
            self._result("discounted_length", self._unless_negative(valued.running(sp.S.One, sp.true) + sp.Add(*spans)))
        costs = [self._charged(valued, payer.cost, payer) for payer in payers]
        running = self.state.formula(model.running_cost)
        steady = valued is plain and self._is_constant(model.running_cost)
        self._result("cycle_cost", sp.Add(*costs, running * age if steady else valued.running(running, sp.true)))
        if model.has_downtime:
            up = self.state.formula(model.up)
            self._result("cycle_uptime", age if up == sp.true else plain.running(sp.S.One, up))
        for rate, above, below in rates(model):
            self.heads[rate.name] = self.writer.result(
                rate.name, self.heads[above] / self.heads[below], rate.latex, rate.description
            )

    def _result(self, name: str, body: sp.Expr) -> None:
        self.heads[name] = self.writer.result(name, body, self.means[name].latex, self.means[name].description)

    def _named(self, name: str, body: sp.Expr, latex: str, description: str) -> sp.Expr:
        return self.writer.named(name, [], body, latex, description, CYCLE)

    def _is_constant(self, amount: sp.Expr) -> bool:
        return not amount.has(
            t, *(each.symbol for each in self.model.variables), *(each.count for each in self.model.events)
        )

    def _charged(self, cycle: Cycle, amount: sp.Expr, payer: Event | Rule) -> sp.Expr:
        if amount == 0 or not self._is_constant(amount):
            return sp.S.Zero if amount == 0 else cycle.charged(amount, payer)
        if cycle is self.plain and isinstance(payer, Rule):
            return amount * self.heads[ending_name(self.model.rules.index(payer) + 1)]
        if cycle is self.plain and isinstance(payer, Event) and not self.rules.on(payer):
            return amount * self.heads[count_name(payer)]
        times = "Mean number of times" if cycle is self.plain else "Present value of 1 for each time"
        name = f"the event {payer.name}" if isinstance(payer, Event) else payer.key
        return amount * self._named("charges", cycle.chance(payer), "D", f"{times} that the cost of {name} is due")

    def _time(self, payer: Event | Rule) -> sp.Expr:
        """A downtime has no value where it is negative."""
        time = payer.time
        safe = self.state.signs.granted(time, f"{payer.key}.time")
        return time if safe else sp.Piecewise((time, time >= 0), (sp.nan, True))

    def _unless_negative(self, length: sp.Expr) -> sp.Expr:
        """An intensity whose sign is not known must not be negative in any state that a cycle can reach."""
        state, below = self.state, sp.S.Zero
        for event in (event for event in state.random if event.intensity is not None):
            rate, key = state.formula(event.intensity), f"{event.key}.intensity"
            if not (state.signs.granted(event.intensity, key) or state.signs.granted(state.local(rate), key)):
                below += sp.Abs(self.plain.running(sp.Max(-rate, 0, evaluate=False), sp.true), evaluate=False)
        if below == 0:
            return length
        below = self._named("negative_flow", below, r"\nu", "How far intensities fall below 0 in a cycle; it must be 0")
        return sp.Piecewise((length, below <= NEGLIGIBLE), (sp.nan, True))

    def _refuse_endless(self) -> None:
        if all(self.plain.chance(rule) == 0 for rule in self.model.rules):
            raise InputError("replace: the cycle never ends, since no rule can ever apply")


def _method(state: State) -> tuple[str, str]:
    counted = [event.name for event in (*state.levels, *filter(None, [state.scheduled]))]
    parts = [f"the number of {' and of '.join(counted)}"] * bool(counted)
    reset = [*dict.fromkeys((*state.clocks.values(), *(event for event in state.random if event.every_draws)))]
    parts += [f"the time of the last {event.name}" for event in reset]
    parts += [f"the total of the draws of {total.event.name}, which are independent" for total in state.totals]
    method = CONVOLUTION if state.totals else INTEGRAL_EQUATION if reset else FORWARD
    reason = f"besides the age, the future depends only on {', and '.join(parts)}"
    return method, reason if parts else "the future depends only on the age"


def _legend(state: State) -> Iterator[str]:
    letters = [
        f"{level.name.partition('__')[0]} counts {' and '.join(event.name for event in state.raising(level))}"
        for level in dict.fromkeys(state.levels.values())
    ]
    if state.scheduled:
        letters = [
            each + " since the last scheduled event" * (level in state.renewed)
            for each, level in zip(letters, dict.fromkeys(state.levels.values()), strict=True)
        ]
        letters += [f"k counts {state.scheduled.name}", "s is the time since the last of those"]
    letters += [f"y is the total of the draws of {total.event.name}" for total in state.totals]
    if letters:
        yield f"Below, {'; '.join(letters)}. A state's weight is its chance, less what the rules have thinned out."
