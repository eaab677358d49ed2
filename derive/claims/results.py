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


@dataclass(frozen=True, repr=False)
class Finding(Displayed):
    """The verdict on one claim, as its evidence gives it. `note` is the claims file's own remark."""

    evidence: Evidence
    explanation: Explanation | None = None
    discrepancies: tuple[Discrepancy, ...] = ()
    label: str = ""
    note: str = ""
    verdict: str = field(init=False)
    detail: str = field(init=False)
    counterexample: Counterexample | None = field(init=False)

    def __post_init__(self) -> None:
        refutation = self.evidence.refutation
        object.__setattr__(self, "verdict", self.evidence.verdict)
        object.__setattr__(self, "detail", self.evidence.grounds)
        object.__setattr__(self, "counterexample", refutation and refutation.counterexample)

    def as_dict(self) -> dict[str, Any]:
        optional = {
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

    @property
    def passed(self) -> bool:
        """Whether no claim is refuted."""
        return all(claim.verdict != "refuted" for claim in self.claims)

    def as_dict(self) -> dict[str, Any]:
        return {"title": self.title, "claims": [claim.as_dict() for claim in self.claims]}
