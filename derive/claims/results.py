"""What checking a claims file finds."""

from dataclasses import asdict, dataclass, field
from typing import Any

from derive.claims.evidence import Counterexample, Evidence
from derive.display import Displayed


@dataclass(frozen=True)
class Explanation:
    """The one small edit that accounts for a refuted claim: in words, and as the edited formula."""

    words: str
    formula: str

    def __str__(self) -> str:
        return f"{self.words}: {self.formula}"


@dataclass(frozen=True)
class Discrepancy:
    """A wrong cell. `row` is the line of the file. With `optimum`, `derived` belongs to the row's true optimum."""

    row: int
    column: str
    printed: str
    derived: str
    optimum: bool = False


@dataclass(frozen=True)
class Step:
    """One link of a chain, with its sides as they were read. A definition has no `finding`."""

    number: int
    left: str
    sign: str
    right: str
    place: str
    label: str
    finding: "Finding | None"

    @property
    def verdict(self) -> str:
        return self.finding.verdict if self.finding else "definition"

    @property
    def title(self) -> str:
        source = ", ".join(filter(None, (self.place, self.label)))
        return f"Link {self.number}" + f" ({source})" * bool(source)

    def as_dict(self) -> dict[str, Any]:
        file, _, line = self.place.rpartition(":")
        own = {"left": self.left, "relation": self.sign, "right": self.right, "verdict": self.verdict}
        source = {"file": file, "line": int(line or 0), "label": self.label}
        found = self.finding.as_dict() if self.finding else {}
        return {key: value for key, value in (own | found | source).items() if value}


@dataclass(frozen=True)
class Draft:
    """The symbols that a manuscript leaves undeclared, and a claims file in which to declare them."""

    variables: tuple[str, ...]
    functions: tuple[str, ...]
    claims_file: str


@dataclass(frozen=True, repr=False)
class Finding(Displayed):
    """The verdict on one claim, as its evidence gives it. `note` is the claims file's own remark."""

    evidence: Evidence
    explanation: Explanation | None = None
    discrepancies: tuple[Discrepancy, ...] = ()
    label: str = ""
    note: str = ""
    steps: tuple[Step, ...] = ()
    verdict: str = field(init=False)
    detail: str = field(init=False)
    counterexample: Counterexample | None = field(init=False)

    def __post_init__(self) -> None:
        refutation = self.evidence.refutation
        object.__setattr__(self, "verdict", self.evidence.verdict)
        object.__setattr__(self, "detail", self.evidence.grounds)
        object.__setattr__(self, "counterexample", refutation and refutation.counterexample)

    @property
    def first_wrong(self) -> int | None:
        """The number, from 1, of the first link of a chain that fails."""
        return next((step.number for step in self.steps if step.verdict == "refuted"), None)

    def as_dict(self) -> dict[str, Any]:
        optional = {
            "first_wrong": self.first_wrong,
            "links": [step.as_dict() for step in self.steps],
            "note": self.note,
            "counterexample": self.counterexample and asdict(self.counterexample),
            "explanation": self.explanation and str(self.explanation),
            "discrepancies": [asdict(cell) for cell in self.discrepancies],
        }
        always = {"label": self.label, "verdict": self.verdict, "detail": self.detail}
        return always | {key: value for key, value in optional.items() if value}


@dataclass(frozen=True, repr=False)
class Audit(Displayed):
    """The findings on a claims file."""

    title: str
    claims: tuple[Finding, ...]
    draft: Draft | None = None

    @property
    def passed(self) -> bool:
        """Whether no claim is refuted."""
        return all(claim.verdict != "refuted" for claim in self.claims)

    def as_dict(self) -> dict[str, Any]:
        found = {"title": self.title, "claims": [claim.as_dict() for claim in self.claims]}
        return found | (asdict(self.draft) if self.draft else {})
