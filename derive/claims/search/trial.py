"""One relation on trial: floats screen each sample, and precise values decide wherever floats see a fault."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto
from typing import Any

import sympy as sp

from derive.claims.search.comparison import (
    SHAKE,
    Comparison,
    Precision,
    compare,
    is_inside,
    is_steady,
    shaken,
    sharpened,
)
from derive.claims.search.existence import Flaw, flaw
from derive.claims.search.region import Sample
from derive.claims.search.relations import NO_VALUE, Point, Relation, Values, exponents
from derive.claims.text import point_text
from derive.errors import AccuracyError

# Floats that agree to this are the same; their sums, integrals and inversions are right to a hundredth of it.
SAME = 1e-6
# A gap in floats beyond this is more than their usual error, so its point is worth a precise look.
NOTABLE = 1e-10
FLOAT_ERROR = sp.Rational(1, 10**8)
# Enough to tell whether floats were right to see a fault.
ROUGH_DIGITS = 7
# Evaluations of quantities for one precise value: where the evidence is wanted, and where it would only be welcome.
FULL_EFFORT, FAR_EFFORT = 2_000_000, 60_000
# Faults seen by floats that costly precise values may look into.
MAX_SUSPECTS = 8
# Further digits for a value that the region solves for, before a fault there is believed.
SHARPER = 20
# Below this, floats lose digits to underflow.
TINY = 1e-280
# The exponential of anything greater is too large for floats.
OVERFLOWING = 700


class Reach(IntEnum):
    """How far a sample is from the usual, and so how likely floats are to fail there."""

    NEAR = 0
    WIDE = 1
    FAR = 2


class Outcome(Enum):
    HOLDS = auto()
    TIED = auto()  # the sides of a strict inequality cannot be told apart
    UNDEFINED = auto()  # neither side has a value
    UNKNOWN = auto()  # a side cannot be computed


@dataclass(frozen=True)
class Record:
    """`digits` is 0 where floats alone were used. `margin` is the gap relative to the sides."""

    sample: Sample
    reach: Reach
    outcome: Outcome
    margin: float = math.nan
    gap: float = math.nan
    digits: int = 0
    reason: str = ""


@dataclass
class Breach(Exception):
    """The relation fails: the sides compare wrongly, or a `flaw` leaves only the side numbered `sound` with a value."""

    relation: Relation
    sample: Sample
    point: Point
    comparison: Comparison
    digits: int
    flaw: Flaw | None = None
    sound: int = 0


def margin_of(left: Any, right: Any) -> float:
    if left == right:
        return 0.0
    gap = right - left
    if gap != gap:
        return math.nan
    return float((1 if gap > 0 else -1) if abs(gap) == math.inf else gap / max(abs(left), abs(right)))


@dataclass
class Trial:
    """Precise values of a `cheap` relation cost no more than floats, so they replace floats at any sign of trouble."""

    values: Values
    relation: Relation
    cheap: bool
    records: dict[frozenset[Any], Record] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    suspects: int = 0

    def screen(self, sample: Sample, reach: Reach) -> Record:
        """Raises a Breach if the relation fails here."""
        if sample.key not in self.records:
            self.records[sample.key] = self._screened(sample, reach)
        return self.records[sample.key]

    def examine(self, sample: Sample, reach: Reach, digits: int) -> Record:
        """As `screen`, by precise values. If those are out of reach, what floats found still stands."""
        record = self._examined(sample, reach, digits)
        if record.outcome != Outcome.UNKNOWN or sample.key not in self.records:
            self.records[sample.key] = record
        return record

    def found(self, *outcomes: Outcome) -> list[Record]:
        return [record for record in self.records.values() if record.outcome in outcomes]

    def _seems_broken(self, sample: Sample, by: float) -> bool:
        margin = margin_of(*(self.values.rough(side, sample.point) for side in self.relation.sides))
        return abs(margin) > by and not self.relation.allows(margin)

    def _screened(self, sample: Sample, reach: Reach) -> Record:
        left, right = (self.values.rough(side, sample.point) for side in self.relation.sides)
        margin = margin_of(left, right)
        in_range = [TINY < abs(side) < math.inf for side in (left, right)]
        if self.cheap and reach == Reach.FAR and not any(in_range) and not self.values.is_reliable(self.relation.gap):
            # Numbers far past the range of floats can take mpmath minutes.
            return self._flawed(sample, reach) or Record(sample, reach, Outcome.UNKNOWN, reason="it is out of range")
        if self.cheap and (math.isnan(margin) or not any(in_range)):
            return self._examined(sample, reach, ROUGH_DIGITS)
        if math.isnan(margin):
            return self._flawed(sample, reach) or Record(
                sample, reach, Outcome.UNKNOWN, reason="floats settle on no value"
            )
        if abs(margin) <= SAME or self.relation.allows(margin):
            tied = self.relation.sign == "<" and margin <= SAME
            return Record(sample, reach, Outcome.TIED if tied else Outcome.HOLDS, margin, right - left)
        if not self.cheap and reach > Reach.NEAR and self._is_blurred(sample.point, left, right):
            return Record(sample, reach, Outcome.UNKNOWN, reason="rounding errors hide the difference of the sides")
        self.suspects += not self.cheap
        if self.suspects > MAX_SUSPECTS:
            record = Record(sample, reach, Outcome.UNKNOWN, reason="too many such points were met")
        else:
            record = self._examined(sample, reach, ROUGH_DIGITS)
        if record.outcome == Outcome.UNKNOWN and not (self.cheap and self._is_blurred(sample.point, left, right)):
            self._doubt("It seems to fail", record)
        return record

    def _doubt(self, words: str, record: Record) -> None:
        place = point_text(record.sample.place)
        self.doubts.append(f"{words} at {place}, where precise values are out of reach: {record.reason}.")

    def _is_blurred(self, point: Point, left: float, right: float) -> bool:
        """Whether overflow, underflow or the errors of floats could account for the gap."""
        # An integrand that overflows within, as x/exp(1000) does, vanishes in silence.
        powers = {power for side in self.relation.sides for power in exponents(side)}
        if any(self.values.rough(power, point) > OVERFLOWING for power in powers):
            return True
        shake = point | {SHAKE: FLOAT_ERROR}
        forms = (shaken(self.values.written_out(side) if self.cheap else side) for side in self.relation.sides)
        moved_left, moved_right = (self.values.rough(form, shake) for form in forms)
        if any(
            math.isinf(x) and not side.is_infinite for x, side in zip((left, right), self.relation.sides, strict=True)
        ):
            return not self.values.is_reliable(self.relation.gap)
        noise = sum(abs(moved - x) for moved, x in ((moved_left, left), (moved_right, right)) if moved != x)
        return abs(right - left) <= TINY or abs(right - left) <= noise

    def _examined(self, sample: Sample, reach: Reach, digits: int) -> Record:
        precision = Precision(digits, FAR_EFFORT if reach == Reach.FAR else FULL_EFFORT, self.cheap)
        # mpmath would take the product of two imaginary roots for a real number.
        blank = any(math.isnan(self.values.rough(side, sample.point)) for side in self.relation.sides)
        if blank and (record := self._flawed(sample, reach)):
            return record
        try:
            point = sharpened(sample, precision)
            found = compare(self.values, self.relation, point, precision)
            if found.gap and not self.relation.allows(found.gap) and sample.region.pivots:
                # The sides may be far more sensitive to a solved value than its own equality is.
                point, before = sharpened(sample, replace(precision, digits=2 * digits + SHARPER)), found.gap
                found = compare(self.values, self.relation, point, precision)
                if found.gap and not is_steady(before, found.gap):
                    raise AccuracyError("the condition cannot be solved exactly enough")
            if found.gap and not self.relation.allows(found.gap):
                if is_inside(sample, point, precision):
                    raise Breach(self.relation, sample, point, found, digits)
                return Record(sample, reach, Outcome.UNKNOWN, reason="the point is too near the edge of the region")
        except NO_VALUE as error:
            return self._flawed(sample, reach) or Record(sample, reach, Outcome.UNKNOWN, reason=str(error))
        outcome = Outcome.HOLDS if self.relation.allows(found.gap) else Outcome.TIED
        margin = margin_of(found.left, found.right) if found.gap else 0.0
        return Record(sample, reach, outcome, margin, float(found.gap), digits)

    def _flawed(self, sample: Sample, reach: Reach) -> Record | None:
        """A side that has no value breaks the relation, if the other has a finite one."""
        flaws = [flaw(self.values, side, sample.point) for side in self.relation.sides]
        if not (found := flaws[0] or flaws[1]):
            return None
        if not all(flaws) and not sample.unusual:
            sound, precision = flaws.index(None), Precision(ROUGH_DIGITS, FULL_EFFORT)
            with suppress(*NO_VALUE):
                value = self.values.precise(self.relation.sides[sound], sample.point, 2 * ROUGH_DIGITS, FULL_EFFORT)[0]
                # A sum that diverges may well be meant as infinite.
                decisive = not found.diverges or (self.relation.sign == "==" and abs(value) < math.inf)
                if decisive and is_inside(sample, sample.point, precision):
                    comparison = Comparison(value, value, 0)
                    raise Breach(self.relation, sample, sample.point, comparison, ROUGH_DIGITS, found, sound)
            record = Record(sample, reach, Outcome.UNKNOWN, reason=found.words)
            self._doubt("One side has no finite value", record)
            return record
        return Record(sample, reach, Outcome.UNDEFINED, reason=found.words)

    def simplest(self, breach: Breach, plain: Sample) -> Breach:
        """With one axis after another put back to its plain value, for as long as the relation still fails."""

        def tried(sample: Sample) -> Breach | None:
            try:
                replace(self, records={}, doubts=[])._examined(sample, Reach.FAR, breach.digits)
            except Breach as found:
                return found
            return None

        sample = breach.sample
        by = min(SAME, max(NOTABLE, abs(margin_of(breach.comparison.left, breach.comparison.right)) / 2))
        for axis in sample.region.free:
            value = plain.point[axis.symbol]
            other = sample.moved({axis.symbol: value}) if sample.place[axis.symbol] != value else None
            if not other or other.unusual > sample.unusual:
                continue
            if not (self.cheap or breach.flaw):
                sample = other if self._seems_broken(other, by) else sample
            elif found := tried(other):
                sample, breach = other, found
        return breach if sample is breach.sample else tried(sample) or breach
