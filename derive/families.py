"""The families of models. This is the one place that lists them; all other code asks a model for its family's parts."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

# Each limit of a policy is an option of the commands, short for --set. This is what its help calls the value.
LIMIT_OPTIONS = {"N": "COUNT", "T": "AGE", "U": "TIME", "thresholds": "AGES"}


@dataclass(frozen=True)
class Family:
    """A model belongs to the first family whose `marker` is among its tables.

    `digits` of its results are shown, and a sweep hands its evaluator `rows_at_once`. If it `reads_values`,
    its theory depends on the signs of the parameters. The parts are named and
    not imported, since they lie on every floor of the pipeline and most are slow to load.
    """

    name: str
    summary: str
    marker: str
    tables: tuple[str, ...]
    reader: str
    theory: str
    proofs: str
    simulator: str | None = None
    sampler: str | None = None
    simulated: str | None = None
    probes: str | None = None
    fast_path: str | None = None
    precise: str | None = None
    notes: str | None = None
    bounds: str | None = None
    tallies: str | None = None
    time_scale: str | None = None
    first_count: int = 0
    row_notes: str | None = None
    view: str | None = None
    figures: str | None = None
    policies: tuple[str, ...] = ()
    discounts: bool = False
    reads_values: bool = False
    digits: int = 9
    rows_at_once: int = 100

    def part(self, name: str) -> Any:
        """The function or module that does this job for the family, or None if it has none."""
        address = getattr(self, name)
        return address and resolve_name(f"derive.{address}")


FAMILIES = {
    family.name: family
    for family in (
        Family(
            "intensity",
            "failures that follow an intensity",
            marker="failure",
            tables=("process", "failure", "replacement"),
            reader="models.intensity:read",
            theory="theory.intensity:intensity_derivation",
            proofs="verification.proofs.intensity:proofs",
            simulator="verification.simulation.players.intensity:player",
            probes="verification.probes.intensity:PROBES",
            fast_path="codegen.intensity:intensity_source",
            precise="codegen.precise.intensity:particulars",
            notes="solving.intensity:notes",
            bounds="solving.intensity:bounds",
            time_scale="claims.scales.intensity:first_failure",
            row_notes="solving.intensity:row_notes",
            view="present.views.intensity",
            discounts=True,
            figures="present.plots.intensity:FIGURES",
            policies=("T", "N", "T,N", "threshold"),
            rows_at_once=1_000,
        ),
        Family(
            "stage",
            "working and repair periods that degrade",
            marker="working",
            tables=("working", "repair", "replacement"),
            reader="models.stage:read",
            theory="theory.stage:stage_derivation",
            proofs="verification.proofs.stage:proofs",
            simulator="verification.simulation.players.stage:player",
            probes="verification.probes.stage:PROBES",
            fast_path="codegen.stage:stage_source",
            precise="codegen.precise.stage:particulars",
            notes="solving.stage:notes",
            time_scale="claims.scales.stage:first_period",
            first_count=1,
            view="present.views.stage",
            figures="present.plots.stage:FIGURES",
            policies=("T", "N", "T,N", "T+,N", "U,N", "U-,N"),
            digits=7,
            rows_at_once=10,
        ),
        Family(
            "event",
            "rules that say what happens and when to replace",
            marker="event",
            tables=("state", "event", "replace", "running"),
            reader="models.event_reader:read",
            theory="theory.event:event_derivation",
            view="present.views.event",
            tallies="solving.event:with_tallies",
            reads_values=True,
            discounts=True,
            simulator="verification.simulation.players.event:player",
            probes="verification.probes.event:PROBES",
            figures="present.plots.event:FIGURES",
            simulated="theory.event:simulated_derivation",
            sampler="verification.simulation.event.sampler",
            proofs="verification.proofs.event:proofs",
        ),
        Family(
            "formula",
            "your own formulas for a cycle's cost and length",
            marker="decide",
            tables=("cycle",),
            reader="models.formula:read",
            theory="theory.formula:formula_derivation",
            proofs="verification.proofs.formula:proofs",
        ),
    )
}


def blank_model() -> Any:
    """The model for formulas that are about no system."""
    return resolve_name("derive.models.formula:blank")()
