"""The record of what was found about a claim. A verdict follows from this record, and from nothing else."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["proved", "confirmed", "refuted", "undecided"]


@dataclass(frozen=True)
class Counterexample:
    """A point at which a claim fails. `command` prints the derived value."""

    point: dict[str, str]
    quantity: str
    claimed: str
    derived: str
    command: str


@dataclass(frozen=True)
class Refutation:
    words: str
    counterexample: Counterexample


@dataclass(frozen=True)
class Tally:
    """The claim `passed` so many tests of one kind, and a verdict in its favour `needs` so many."""

    words: str
    passed: int
    needs: int

    @property
    def suffices(self) -> bool:
        return self.passed >= max(1, self.needs)


@dataclass(frozen=True)
class Evidence:
    """`proof` says what SymPy showed. `doubts` are signs of a fault that could be neither borne out nor dismissed.

    `remarks` state the bounds of the evidence, such as an allowance made or a region left out.
    """

    tallies: tuple[Tally, ...] = ()
    proof: str = ""
    refutation: Refutation | None = None
    doubts: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """A proof is one more witness: it counts only beside enough tests, and never against a counterexample."""
        if self.refutation:
            return "refuted"
        if self.doubts or not self.tallies or not all(tally.suffices for tally in self.tallies):
            return "undecided"
        return "proved" if self.proof else "confirmed"

    @property
    def grounds(self) -> str:
        if self.refutation:
            sentences = [self.refutation.words]
        elif self.verdict == "undecided":
            short = [tally.words for tally in self.tallies if not tally.suffices]
            sentences = list(self.doubts) or ["There is too little evidence.", *short]
        else:
            sentences = [self.proof, *(tally.words for tally in self.tallies)]
        return " ".join(dict.fromkeys(filter(None, (*sentences, *self.remarks))))
