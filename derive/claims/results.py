"""What checking a claims file finds."""

from dataclasses import asdict, dataclass
from typing import Any

from derive.display import Displayed


@dataclass(frozen=True)
class Counterexample:
    """A point at which a claim fails. `command` prints the derived value."""

    point: dict[str, str]
    quantity: str
    claimed: str
    derived: str
    command: str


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
    """The verdict on one claim. `detail` gives the grounds, and `note` is the claims file's own remark."""

    label: str
    verdict: str
    detail: str
    note: str = ""
    counterexample: Counterexample | None = None
    explanation: Explanation | None = None
    discrepancies: tuple[Discrepancy, ...] = ()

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
