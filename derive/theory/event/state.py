"""What the future depends on: each variable as a formula in the age, the counts and totals of draws."""

from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from derive.formula.binding import Sum, substitute
from derive.formula.symbols import t
from derive.models.distributions import Law
from derive.models.event import Draw, Event, EventModel, Variable
from derive.theory.event.draws import check_density
from derive.theory.event.regions import linear
from derive.theory.event.signs import Signs, Unfit
from derive.theory.event.writer import Named, Writer

# The number of scheduled events so far, and the time since the last of them.
k = sp.Symbol("k__5", integer=True, nonnegative=True)
s = sp.Symbol("s__5", positive=True)
EARLIER = sp.Symbol("l__5", integer=True, nonnegative=True)
# A count whose intensity is 0 from some value on is bounded. Values up to this are tried.
MOST_CAPACITY = 12


@dataclass(frozen=True)
class Total:
    """The sum of one draw from `law` at each occurrence of the event."""

    symbol: sp.Symbol
    event: Event
    draw: Draw
    law: Law


class State:
    """`formula` rewrites a formula of the rules in t, k, the levels, the totals and the clocks.

    A level is the count of a random event that matters, or the sum of several that matter only together. A clock is a
    variable that a random event sets to a formula in the age. Period k runs from the age `start`, for an `interval`.
    """

    def __init__(self, model: EventModel, signs: Signs, writer: Writer) -> None:
        self.model, self.signs, self.writer = model, signs, writer
        self.fatal = [
            each for each in model.events if any(r.on == each.name and r.when == sp.true for r in model.rules)
        ]
        self.random = [each for each in model.events if each.intensity is not None or each.every_draws]
        # Events that only give a name to a condition on which the cycle ends.
        self.verdicts = [each for each in self.fatal if each.when is not None]
        self.scheduled = self._scheduled()
        # Levels that count from the last scheduled event, each with the variables that are formulas in it.
        self.renewed: dict[sp.Symbol, set[sp.Symbol]] = {}
        self.values: dict[sp.Symbol, sp.Expr] = {each.count: sp.S.Zero for each in self.fatal}
        self.totals: list[Total] = []
        self.clocks: dict[Variable, Event] = {}
        self.unknown: dict[sp.Symbol, str] = {}
        self._never = self._unsigned_variables()
        self.start, self.interval = sp.S.Zero, sp.oo
        if self.scheduled and self.scheduled not in self.fatal:
            self.values[self.scheduled.count] = k
        self.levels = {each: _level(i) for i, each in enumerate(e for e in self.random if e not in self.fatal)}
        self.values |= {event.count: level for event, level in self.levels.items()}
        foreseen = [variable for variable in model.variables if not self._resolve(variable)]
        if self.scheduled:
            self._follow_schedule(self.scheduled, foreseen)
        self._check_renewed()
        self._reduce_levels()
        self.elapsed = s if self.scheduled else t
        self.now = self.start + self.elapsed

    @property
    def symbols(self) -> set[sp.Symbol]:
        """What is random in the state."""
        return {*self.levels.values(), *(each.symbol for each in self.totals), *(each.symbol for each in self.clocks)}

    def loose(self, expr: sp.Basic) -> sp.Basic:
        """The formula, with any variable left in it that cannot be followed."""
        return substitute(expr.xreplace(self._never), self.values)

    def formula(self, expr: sp.Basic, after: Event | None = None) -> sp.Basic:
        """With `after`, as it stands once that event has occurred."""
        if after:
            expr = substitute(expr.xreplace(self._never), {after.count: after.count + 1, **dict(after.changes)})
        expr = self.loose(expr)
        for symbol in sp.ordered(expr.free_symbols & self.unknown.keys()):
            raise Unfit(self.unknown[symbol])
        return expr

    def local(self, expr: sp.Basic) -> sp.Basic:
        """In the time since the period began."""
        return substitute(expr, {t: self.now})

    def raising(self, level: sp.Symbol) -> list[Event]:
        return [event for event, own in self.levels.items() if own == level]

    def capacity(self, level: sp.Symbol) -> int | None:
        """The value at which the level stops, whatever else happens."""
        if any(event.intensity is None for event in self.raising(level)):
            return None
        rates = [self.loose(event.intensity) for event in self.raising(level)]
        values = range(MOST_CAPACITY + 1)
        return next((n for n in values if all(substitute(rate, {level: sp.S(n)}) == 0 for rate in rates)), None)

    def _scheduled(self) -> Event | None:
        timed = [event for event in self.model.events if event not in (*self.random, *self.verdicts)]
        if len(timed) > 1:
            raise Unfit(f"{timed[0].name} and {timed[1].name} keep separate schedules, whose order is not fixed")
        return timed[0] if timed else None

    def _setters(self, variable: Variable) -> dict[Event, sp.Expr]:
        """The events that change it and may leave the cycle running, each with the new value."""
        changes = {event: dict(event.changes).get(variable.symbol, variable.symbol) for event in self.model.events}
        return {event: new for event, new in changes.items() if new != variable.symbol and event not in self.fatal}

    def _unsigned_variables(self) -> dict[sp.Basic, sp.Basic]:
        """A hazard tests whether its age is negative. These tests fail, by induction over the events."""
        tests = sp.Tuple(*(formula for _, formula in self.model.formulas())).atoms(sp.Lt)
        never = {}
        for variable in (each for each in self.model.variables if sp.Lt(each.symbol, 0) in tests):
            self.signs.unsigned.add(variable.symbol)
            parts = sp.Min(variable.start, variable.rate, *self._setters(variable).values(), evaluate=False)
            if self.signs.granted(parts, f"state.{variable.name}"):
                never[sp.Lt(variable.symbol, 0)] = sp.false
            else:
                self.signs.unsigned.remove(variable.symbol)
        return never

    def _resolve(self, variable: Variable) -> bool:
        """Find what the variable is a formula in. False leaves it to the schedule."""
        symbol, setters = variable.symbol, self._setters(variable)
        moving = {t, *(each.symbol for each in self.model.variables), *(each.count for each in self.model.events)}
        steps = {event: sp.expand_mul(new - symbol) for event, new in setters.items()}
        drift = variable.start + variable.rate * t
        if not any(step.has(Draw, *moving) for step in steps.values()):
            self.values[symbol] = drift + sp.Add(*(step * self.values[event.count] for event, step in steps.items()))
            return True
        if self._resolve_renewed(variable, setters, moving):
            return True
        (event, new), *others = setters.items()
        own = new.free_symbols & moving
        if others:
            self.unknown[symbol] = f"the variable {symbol} is changed by both {event.name} and {others[0][0].name}"
        elif new.has(Draw):
            self._resolve_total(variable, event, steps[event], moving)
        elif event == self.scheduled:
            return False
        elif variable.rate == 0 and own <= {symbol, event.count}:
            self.values[symbol] = self._by_count(variable, new, event.count, self.values[event.count])
        elif own <= {t, event.count}:
            self.clocks[variable] = event
        else:
            source = "its own value" if symbol in own else min(map(str, own - {t, event.count}))
            self.unknown[symbol] = f"the variable {symbol} is set from {source} at random times"
        return True

    def _resolve_renewed(self, variable: Variable, setters: dict[Event, sp.Expr], moving: set[sp.Symbol]) -> bool:
        """Whether one random event changes it, and the scheduled one puts it back to its start."""
        symbol, others = variable.symbol, [event for event in setters if event != self.scheduled]
        if len(setters) != 2 or len(others) != 1 or variable.rate != 0:
            return False
        (event,), new = others, setters[others[0]]
        (back,) = (value for setter, value in setters.items() if setter != event)
        if back != variable.start or new.has(Draw, *(moving - {symbol})):
            return False
        level, step = self.levels[event], sp.expand_mul(new - symbol)
        counted = self._by_count(variable, new, event.count, level) if step.has(symbol) else back + step * level
        self.values[symbol] = counted
        self.renewed.setdefault(level, set()).add(symbol)
        return True

    def _check_renewed(self) -> None:
        formulas = sp.Tuple(*(formula for _, formula in self.model.formulas()))
        for level, variables in self.renewed.items():
            (event,) = self.raising(level)
            whole = [symbol for symbol, value in self.values.items() if value.has(level) and symbol not in variables]
            own_course = event.every_draws or event in (*self.clocks.values(), *(each.event for each in self.totals))
            if formulas.has(*whole) or own_course:
                raise Unfit(f"the future depends on {event.name} both since the last scheduled event and before it")

    def _resolve_total(self, variable: Variable, event: Event, step: sp.Expr, moving: set[sp.Symbol]) -> None:
        symbol, laws = variable.symbol, dict(event.draws)
        draw = min(step.atoms(Draw), key=str)
        line, law = linear(step, draw), laws[draw]
        if not line or sp.Tuple(*line).has(Draw, *moving) or (law.survival.free_symbols - {t}) & {*moving, *laws}:
            self.unknown[symbol] = f"the variable {symbol} keeps a draw, and is no total of like, independent draws"
        elif not self.signs.granted(law.lower, f"{event.key}.set"):
            self.unknown[symbol] = f"the draws that add up to {symbol} may be negative"
        elif self.totals:
            self.unknown[symbol] = f"{symbol} is a second total of draws"
        else:
            check_density(law, f"{event.key}.set")
            self.totals.append(total := Total(sp.Symbol("y__5", nonnegative=True), event, draw, law))
            gained = line[0] * total.symbol + line[1] * self.values[event.count]
            self.values[symbol] = variable.start + variable.rate * t + gained

    def _by_count(self, variable: Variable, new: sp.Expr, count: sp.Symbol, n: sp.Expr) -> sp.Expr:
        """The value after n events, each of which sets it from its last value and the count."""
        symbol = variable.symbol
        if not new.has(symbol):
            last = substitute(new, {count: n - 1})
            return last if last == variable.start else sp.Piecewise((variable.start, n < 1), (last, True))
        if (line := linear(new, symbol)) and line[1] == 0 and not new.has(count):
            return variable.start * line[0] ** n

        def body(itself: Named) -> sp.Expr:
            later = substitute(new, {symbol: itself(EARLIER - 1), count: EARLIER - 1})
            return sp.Piecewise((variable.start, EARLIER < 1), (later, True))

        description = f"The value of {symbol} just after this many of the event {count}"
        value = self.writer.recursive(f"{symbol}_after", [EARLIER], body, "v", description)(n)
        if symbol in self.signs.unsigned:
            self.signs.unsigned.add(value.func)
        return value

    def _follow_schedule(self, event: Event, foreseen: list[Variable]) -> None:
        """Find the periods, and the variables that change only at their ends."""
        interval = self.loose(event.every if event.when is None else self._wait(event, foreseen))
        if interval.has(t, *self.symbols, *(each.symbol for each in self.model.variables)):
            raise Unfit(f"the interval between two of {event.name} depends on more than their number")
        if not self.signs.granted(interval, f"{event.key}.every"):
            interval = sp.Piecewise((interval, interval > 0), (sp.nan, True))
        self.interval, self.start = interval, k * interval
        if event in self.fatal:
            self.start = sp.S.Zero
        elif interval.has(k):
            passed = Sum(substitute(interval, {k: EARLIER}), (EARLIER, 0, k - 1))
            self.start = self.writer.named("period_start", [k], passed, r"\tau", f"The age at {event.name} number k")
            self.signs.unsigned.add(self.start.func)
        pending = {variable.symbol: variable for variable in foreseen}
        for variable in sorted(
            foreseen, key=lambda each: len(self._setters(each)[event].free_symbols & pending.keys())
        ):
            symbol = variable.symbol
            new = substitute(self.loose(self._setters(variable)[event]), {t: self.start + interval})
            if new.has(*self.symbols, *self.unknown, *(pending.keys() - {symbol})):
                self.unknown[symbol] = f"the variable {symbol} is set from a part of the state that is not foreseeable"
            else:
                new = substitute(substitute(new, {symbol: symbol + variable.rate * interval}), {k: event.count})
                self.values[symbol] = self._by_count(variable, new, event.count, k) + variable.rate * (t - self.start)
                del pending[symbol]

    def _wait(self, event: Event, foreseen: list[Variable]) -> sp.Expr:
        """The time until the age, or a variable that only this event sets, next rises to a mark."""
        test, n = event.when, event.count
        options = [Variable(t, sp.S.Zero, sp.S.One), *foreseen]
        read = [each for each in options if test is not None and test.has(each.symbol)]
        if isinstance(test, sp.Rel) and test.rel_op[0] in "<>" and len(read) == 1:
            (rising,), line = read, linear(test.gts - test.lts, read[0].symbol)
            if line and all(self.signs.direction(slope, event.key) == 1 for slope in (line[0], rising.rate)):
                mark = -line[1] / line[0]
                new = rising.symbol if rising.symbol == t else self._setters(rising)[event]
                left = substitute(substitute(new, {rising.symbol: mark}), {n: n - 1})
                if left != mark:
                    wait, first = ((mark - value) / rising.rate for value in (left, rising.start))
                    alike = sp.expand(substitute(wait - first, {n: sp.S.Zero})) == 0
                    return sp.expand(wait) if alike else sp.Piecewise((first, n < 1), (wait, True))
        raise Unfit(f"the event {event.name} occurs when a condition becomes true, at no foreseeable intervals")

    def _reduce_levels(self) -> None:
        """Drop the counts that nothing reads, and merge those that are read only as a sum."""
        formulas = sp.Tuple(*(self.loose(formula) for _, formula in self.model.formulas()))
        own_course = {*self.clocks.values(), *(each.event for each in self.totals)}
        own_course |= {event for event in self.random if event.every_draws or self.levels.get(event) in self.renewed}
        drawn = {total.event for total in self.totals}
        self.levels = {event: level for event, level in self.levels.items() if formulas.has(level) or event in drawn}
        for first, second in combinations([event for event in self.levels if event not in own_course], 2):
            kept, merged = self.levels[first], self.levels[second]
            if kept != merged and not _reads(substitute(formulas, {kept: kept - merged}), merged):
                formulas = substitute(formulas, {merged: sp.S.Zero})
                self.values = {name: substitute(value, {merged: sp.S.Zero}) for name, value in self.values.items()}
                self.levels = {event: kept if level == merged else level for event, level in self.levels.items()}


def _reads(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether the symbol is left once products are multiplied out."""
    if not isinstance(expr, sp.Expr | sp.Rel):
        return any(_reads(part, symbol) for part in expr.args)
    return expr.has(symbol) and sp.expand_mul(expr.lhs - expr.rhs if expr.is_Relational else expr).has(symbol)


def _level(position: int) -> sp.Symbol:
    return sp.Symbol(f"{'jnm'[position] if position < 3 else f'n{position}'}__5", integer=True, nonnegative=True)
