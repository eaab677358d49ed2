"""How each rule acts on the law of the state.

A condition that stays true once it is true does not change that law: the process may be left to run, and a cycle is
alive wherever the condition has not come true. Any other condition of a rule `on` an event thins that event.
"""

from collections.abc import Iterator

import sympy as sp

from derive.formula.binding import substitute
from derive.formula.symbols import t
from derive.models.event import Event, Rule
from derive.theory.event.regions import Regions, linear, plain
from derive.theory.event.signs import Unfit
from derive.theory.event.state import State, k


class Rules:
    """`stopped` holds once a lasting condition has ended the cycle, and `gate` if one did so as this period began.

    `lapse` is a stop that lasts only within a period, since the scheduled event may undo what it tests.
    """

    def __init__(self, state: State, regions: Regions) -> None:
        self.state, self.regions, self.signs = state, regions, state.signs
        self.stopped = self.gate = self.lapse = sp.false
        self.origin = dict.fromkeys((k, *state.levels.values(), *(each.symbol for each in state.totals)), sp.S.Zero)
        self._lasting: dict[Rule, sp.Basic] = {}
        self._fleeting: dict[Rule, list[sp.Basic]] = {}
        self._thinning: dict[Event, sp.Basic] = {}
        self.standing = [rule for rule in state.model.rules if rule.on is None]
        for rule in self.standing:
            self._read_standing(rule, rule.when)
        for event in state.verdicts:
            self._read_verdict(event)
        for event in state.model.events:
            self._read_on(event)

    def on(self, event: Event) -> list[Rule]:
        return [rule for rule in self.state.model.rules if rule.on == event.name]

    def due(self, rule: Rule, after: Event | None = None) -> sp.Basic:
        """When a rule with no `on` is due: at this moment or just after it."""
        lasting = self._lasting[rule]
        if after is None:
            return lasting
        fleeting = sp.Or(*(self._fleeting_after(part, after) for part in self._fleeting[rule]))
        return self._after(lasting, after) | fleeting

    def ends(self, event: Event) -> sp.Basic:
        """When the event ends the cycle by a condition that does not last."""
        parts = (self._fleeting_after(part, event) for parts in self._fleeting.values() for part in parts)
        return sp.Or(self._thinning[event], *parts)

    def is_mere_stop(self, symbol: sp.Symbol) -> bool:
        """Whether only lasting conditions read the symbol, so that the law of the state does not."""
        return not sp.Tuple(self.lapse, *map(self.ends, self.state.model.events)).has(symbol)

    def barred_after(self, event: Event) -> sp.Basic:
        """When the state that the event leaves is one that a lasting condition bars."""
        barred = self.stopped | self.lapse | (self.gate if event == self.state.scheduled else sp.false)
        return self._after(barred, event)

    def deadlines(self) -> dict[sp.Basic, sp.Expr]:
        """Each comparison that the passing of time makes true, and the age at which it does."""
        tests = sp.Tuple(*self._lasting.values()).atoms(sp.Rel)
        lines = {test: linear(_size(test), t) for test in sp.ordered(tests) if test.has(t)}
        return {test: sp.expand_mul(-line[1] / line[0], deep=False) for test, line in lines.items() if line}

    def _after(self, condition: sp.Basic, event: Event) -> sp.Basic:
        """A lasting condition, in the state that the event leaves."""
        state = self.state
        if event in state.fatal:
            return sp.false
        moved = {state.levels[event]: state.levels[event] + 1} if event in state.levels else {}
        moved |= {k: k + 1, **dict.fromkeys(state.renewed, sp.S.Zero)} if event == state.scheduled else {}
        moved |= {total.symbol: total.symbol + total.draw for total in state.totals if total.event == event}
        return substitute(condition, moved)

    def _read_verdict(self, event: Event) -> None:
        """An event that occurs when a condition holds, and ends the cycle, is a rule that is tried after the others."""
        rule = self.on(event)[0]
        if rule.when != sp.true or event.changes or sp.Tuple(rule.cost, rule.time).has(event.count):
            raise Unfit(f"the event {event.name} occurs when a condition becomes true, and changes what its rules read")
        self.standing.append(rule)
        self._read_standing(rule, event.when)
        if self.state.scheduled and self._lasting[rule].has(t):
            raise Unfit(f"the events {event.name} and {self.state.scheduled.name} may fall due at one moment")

    def _read_standing(self, rule: Rule, condition: sp.Basic) -> None:
        state, lasting, self._fleeting[rule] = self.state, [], []
        for written in sp.Or.make_args(plain(condition)):
            if self._is_fleeting(written):
                self._fleeting[rule].append(written)
                continue
            for part in self._parts(state.formula(written), sp.S.Zero, self._stepping()):
                part = part.xreplace({test: _size(test) >= 0 for test in part.atoms(sp.Rel) if _is_timed(test)})
                if not part.has(*state.renewed) and self._lasts(part, rule.key):
                    self.stopped |= part
                elif not part.has(*(state.symbols - state.renewed.keys())) and self._lasts(
                    part, rule.key, across_periods=False
                ):
                    self.lapse |= part
                else:
                    raise Unfit(f"the condition of {rule.key} is not shown to stay true once it is true")
                lasting.append(part)
        self._lasting[rule] = sp.Or(*lasting)

    def _stepping(self) -> set[sp.Symbol]:
        return {k, *self.state.levels.values()}

    def _is_fleeting(self, condition: sp.Basic) -> bool:
        """Whether it reads only variables that stand still between events, and is false at the start.

        While a cycle lives it is then false, so it need be tested only as those variables are set.
        """
        model, read = self.state.model, condition.free_symbols
        still = {each.symbol: each.start for each in model.variables if each.rate == 0}
        moving = {t, *(each.symbol for each in model.variables), *(each.count for each in model.events)}
        if not read & moving or not read & moving <= still.keys() & self.state.unknown.keys():
            return False
        start = plain(substitute(condition, still))
        for test in (test for test in start.atoms(sp.Rel) if test.rel_op in "<>"):
            self.signs.granted(-_size(test), "replace")
        return self.regions.is_impossible(start)

    def _fleeting_after(self, condition: sp.Basic, event: Event) -> sp.Basic:
        return self.state.formula(condition, event) if condition.has(*dict(event.changes)) else sp.false

    def _read_on(self, event: Event) -> None:
        state, thinning = self.state, []
        for rule in self.on(event):
            for written in sp.Or.make_args(plain(rule.when)):
                if (lasting := self._lasting_on(event, written, rule.key)) is None:
                    thinning.append(state.formula(written, event))
                elif event == state.scheduled:
                    self.gate |= self._once(lasting, k)
                elif state.levels[event] in state.renewed:
                    self.lapse |= self._once(lasting, state.levels[event])
                else:
                    self.stopped |= self._once(lasting, state.levels[event])
        self._thinning[event] = sp.Or(*thinning)

    def _lasting_on(self, event: Event, written: sp.Basic, key: str) -> sp.Basic | None:
        """The condition, if it lasts; and for a random event, if no other can make it true untested."""
        state, condition = self.state, self.state.loose(written)
        if event in state.fatal or condition.has(*state.unknown) or not condition.has(t, k, *state.symbols):
            return None
        if event == state.scheduled:
            own = {k}
            if condition.has(*state.renewed):
                return None
        elif event in state.levels:
            own = {state.levels[event]}
            totals = {total.symbol for total in state.totals if total.event == event}
            if condition.has(t, k, *(state.symbols - own - totals)):
                return None
            for other in state.raising(state.levels[event]):
                if not any(written in sp.Or.make_args(plain(rule.when)) for rule in self.on(other)):
                    return None
        else:
            return None
        condition = sp.Or(*self._parts(condition, sp.S.One, own))
        return condition if self._lasts(condition, key) else None

    def _once(self, condition: sp.Basic, count: sp.Symbol) -> sp.Basic:
        """A rule `on` an event is not tested before the first of them."""
        before = substitute(condition, self.origin | {t: sp.S.Zero})
        return condition if self.regions.is_impossible(before) else condition & (count >= 1)

    def _parts(self, condition: sp.Basic, least: sp.Expr, stepping: set[sp.Symbol]) -> Iterator[sp.Basic]:
        """The alternatives of a condition. A count that is tested at each step meets each value that it passes."""
        for part in sp.Or.make_args(plain(condition)):
            if part != sp.false:
                tests = part.atoms(sp.Eq, sp.Ne)
                yield part.xreplace({test: self._ordering(test, least, stepping, test == part) for test in tests})

    def _ordering(self, test: sp.Rel, least: sp.Expr, stepping: set[sp.Symbol], alone: bool) -> sp.Basic:
        """An equation or its opposite as an inequality, where they come to the same."""
        counts = list(test.free_symbols & self._stepping())
        line = linear(test.lhs - test.rhs, counts[0]) if len(counts) == 1 else None
        if not line or line[0] not in (1, -1) or line[1].has(t, *self.state.symbols):
            return test
        count, value = counts[0], -line[1] / line[0]
        if isinstance(test, sp.Ne):
            return count >= 1 if value == 0 else test
        if count != k and value == self.state.capacity(count):
            return count >= value
        whole = value.is_integer or self.signs.granted(sp.floor(value) - value, "replace")
        met = alone and count in stepping and whole and self.signs.granted(value - least, "replace")
        return count >= value if met else test

    def _lasts(self, condition: sp.Basic, key: str, across_periods: bool = True) -> bool:
        """Whether each comparison is one that the age, the counts and the totals can only make true."""
        state = self.state
        for test in sp.ordered(condition.atoms(sp.Rel)):
            if test.rel_op in ("==", "!=") or test.has(*(each.symbol for each in state.clocks)):
                if test.has(t, k, *state.symbols):
                    return False
                continue
            size = _size(test)
            for real in size.free_symbols & {t, *(total.symbol for total in state.totals)}:
                if not (line := linear(size, real)) or self.signs.direction(line[0], key) != 1:
                    return False
            for count in sp.ordered(size.free_symbols & (self._stepping() - ({k} if not across_periods else set()))):
                if not self.signs.granted(sp.expand(substitute(size, {count: count + 1}) - size), key):
                    return False
        return True


def _size(test: sp.Rel) -> sp.Expr:
    """What is positive where an inequality holds."""
    return test.gts - test.lts


def _is_timed(test: sp.Rel) -> bool:
    return test.has(t) and test.rel_op not in ("==", "!=")
