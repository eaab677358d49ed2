"""The whole search for a counterexample: where to look, in what order, and how hard."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, product, zip_longest

import sympy as sp

from derive.claims.search.descent import Descent
from derive.claims.search.drawing import FAR, NEAR, WIDE, distinct, edges, rays, simple, varied, within
from derive.claims.search.region import Region, Sample
from derive.claims.search.relations import Clause, branches, related, switches
from derive.claims.search.trial import Outcome, Reach, Trial

MAX_BRANCHES, MAX_SWITCHES = 60, 12
# A sample beside a switch lies within this factor of it.
BESIDE = 1.001
# Values in a row that cannot be computed, after which a ray is not followed further.
PATIENCE = 2
FLAT = 1e-13


@dataclass(frozen=True)
class Plan:
    """How many samples change everything at once; how far each axis goes alone; and how long a descent may be."""

    near: int
    wide: int
    far: int
    decades: tuple[float, ...]
    counts: tuple[int, ...]
    steps: int
    grid: tuple[float, ...]


def interleaved(groups: Iterable[Iterable[Sample]]) -> Iterator[Sample]:
    return distinct(chain.from_iterable(zip_longest(*groups)))


@dataclass
class Hunt:
    """Each method raises a Breach when it finds a counterexample.

    `regions` are the alternatives of one condition. Unless `unusual`, no sample that breaks a convention is tried.
    """

    regions: Sequence[Region]
    trials: Sequence[Trial]
    plan: Plan
    unusual: bool = False

    def __post_init__(self) -> None:
        self.simple = list(interleaved(map(simple, self.regions)))
        self.near = self._varied(self.plan.near, NEAR)
        # The defaults may hide a fault, as beta = 1 hides a lost factor, and so may a sum of one term.
        groups = ([sample for sample in self.near + self.simple if sample.region is each] for each in self.regions)
        self.starts = [max(group[:3], key=lambda sample: sample.largest_count) for group in groups if group]
        self.plain = (self.simple + self.near)[0]
        self.branches: list[Sample] = []
        self.boundary: list[Sample] = []

    def begin(self) -> None:
        """The samples near the usual values, at which most false claims already fail."""
        self._visit(self.simple + self.near, Reach.NEAR)

    def run(
        self, hints: Iterable[sp.Expr] = (), landmarks: Callable[[Sample], Iterable[Sample]] = lambda _: ()
    ) -> None:
        """`hints` are switches that the formulas do not show. `landmarks` gives samples of note around a start."""
        self.begin()
        self._visit_branches()
        self._visit(self._varied(self.plan.wide, WIDE), Reach.WIDE)
        self._visit((sample for start in self.simple[:1] + self.starts for sample in landmarks(start)), Reach.WIDE)
        self._visit_switches(hints)
        for start in self.starts:
            self._visit_axes(start)
        self._visit(self._varied(self.plan.far, FAR), Reach.FAR)

    def descend(self, trial: Trial) -> list[tuple[Sample, Sample]]:
        """Minimize the margin, and the gap itself, which also has a slope where a side is 0. Gives the dips found."""
        dips = []
        for measure in ("margin", "gap"):

            def height(sample: Sample, measure: str = measure) -> float:
                return float(getattr(trial.screen(sample, Reach.FAR), measure))

            near = [record for record in trial.found(Outcome.HOLDS) if record.reach == Reach.NEAR]
            # Where the sides are equal, there are only rounding errors to descend.
            if clear := [record.sample for record in near if record.margin > FLAT]:
                descent = Descent(height, self.plan.steps // len(self.trials), self.plan.grid)
                descent.run(min(clear, key=height))
                dips += descent.dips
        return dips

    def _varied(self, count: int, spread: float) -> list[Sample]:
        share = -(-count // max(1, len(self.regions)))
        return list(interleaved(varied(region, share, spread) for region in self.regions))

    def _visit(self, samples: Iterable[Sample | None], reach: Reach) -> list[Outcome]:
        return [trial.screen(sample, reach).outcome for sample in filter(None, samples) for trial in self.trials]

    def _sides(self) -> list[sp.Expr]:
        return [side for trial in self.trials for side in trial.relation.sides]

    def _visit_branches(self) -> None:
        found: list[Clause] = list(dict.fromkeys(clause for side in self._sides() for clause in branches(side)))
        if len(found) > MAX_BRANCHES:
            self.trials[0].doubts.append(f"The formulas have more cases than the {MAX_BRANCHES} that are tried.")
        entered = (
            within(start, clause, unusual=self.unusual) for clause in found[:MAX_BRANCHES] for start in self.starts
        )
        self.branches = list(distinct(entered))
        self._visit(self.branches, Reach.WIDE)

    def _visit_switches(self, hints: Iterable[sp.Expr]) -> None:
        """Those that need a sum or an integral are too costly to follow."""
        values = self.trials[0].values
        # With its own gap as a switch, an inequality's change of sign is found however far away it is.
        gaps = (trial.relation.gap for trial in self.trials if trial.relation.sign != "==")
        found = chain(gaps, hints, (switch for side in self._sides() for switch in switches(side)))
        plain = (switch for switch in dict.fromkeys(map(values.written_out, found)) if values.is_plain(switch))
        changing = (switch for switch in plain if not (switch.is_number or switch.is_positive))
        for switch, start in product(islice(changing, MAX_SWITCHES), self.starts):
            self._visit(beside := _beside(start, switch), Reach.FAR)
            on = (related(switch, "==", 0),)
            if (beside or switch.is_polynomial()) and start.region.where(on).pivots == start.region.pivots:
                self._visit([within(start, on)], Reach.WIDE)

    def _visit_axes(self, start: Sample) -> None:
        for axis in start.region.free:
            for value, on_boundary in edges(start, axis):
                if (sample := start.moved({axis.symbol: value})) and not sample.unusual:
                    self.boundary += [sample] * (on_boundary and not axis.symbol.is_integer)
                    self._visit([sample], Reach.WIDE if on_boundary else Reach.FAR)
            for ray in rays(start, axis, self.plan.decades, self.plan.counts):
                lost = 0
                for sample in (start.moved({axis.symbol: value}) for value in ray):
                    if sample and not sample.unusual:
                        lost = lost + 1 if Outcome.UNKNOWN in self._visit([sample], Reach.FAR) else 0
                    if lost == PATIENCE:
                        break


def _beside(start: Sample, switch: sp.Expr) -> list[Sample | None]:
    """Samples on each side of a switch, and just beside it, where those from the other side land."""
    below, above = ((related(switch, sign, 0),) for sign in "<>")
    low, high = within(start, below), within(start, above)
    return [low, high, within(low, above, BESIDE), within(high, below, BESIDE)] if low and high else []
