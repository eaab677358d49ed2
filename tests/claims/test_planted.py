"""Random single edits are planted in tables, and the search must find them."""

import random
from pathlib import Path

import numpy as np
import pytest

from derive.claims.kinds import Domain
from derive.claims.language import scope_of
from derive.claims.points import Sampler
from derive.claims.slips.edits import edits
from derive.codegen.general.floats import Floats
from derive.formula.parser import parse
from derive.formula.symbols import N
from derive.models.library import open_model
from derive.models.reader import with_policy
from derive.theory import derivation_of

CASES = Path(__file__).parents[1] / "cases"
MODELS = [
    ("bvgpp", "T,N"),
    ("combined-repair", "T"),
    (CASES / "unlike-parts.toml", "T,N"),
    ("age-replacement", "T"),
    ("alpha-series", "N"),
    ("partial-product", "T+,N"),
    ("multistate", "N"),
    ("extreme-shock", "N"),
]
EDITS_PER_MODEL = 3


class Tabulator:
    """Six rows in which the limits and up to three parameters vary."""

    def __init__(self, name, policy):
        self.name, self.policy = name, policy
        self.derivation = derivation_of(with_policy(open_model(name), policy))
        self.rate = self.derivation["cost_rate"].head
        parameters = [parameter for parameter, _ in self.derivation.model.parameters]
        self.inputs = [*parameters[:3], *self.rate.args]
        sampler = Sampler(
            Domain(self.derivation, {p: (v,) for p, v in self.derivation.model.parameters[3:]}), self.rate
        )
        points = [
            sample.point | {N: count} for count, sample in zip([2, 3, 4, 5, 3, 6], sampler.varied(6), strict=True)
        ]
        self.points = points
        self.floats = [Floats(self.derivation, point) for point in points]

    def values(self, definitions):
        return np.array([floats.edited(definitions)(self.rate) for floats in self.floats])

    def check(self, claim, values):
        rows = [
            [*(f"{float(p[s]):g}" for s in self.inputs), f"{v:.7g}"] for p, v in zip(self.points, values, strict=True)
        ]
        text = "\n".join(",".join(row) for row in [[*map(str, self.inputs), "cost_rate"], *rows])
        return claim("table", self.name, {"t_csv": text}, file="t.csv", policy=self.policy)

    def definitions(self, explanation):
        """The explanation's formulas, read as a user would read them."""
        pairs = (formula.split(" = ") for formula in explanation.formula.split("; "))
        scope = scope_of(self.derivation)
        return {head.partition("(")[0]: parse(body, scope) for head, body in pairs}


@pytest.fixture(scope="module")
def tabulators():
    return [Tabulator(*model) for model in MODELS]


@pytest.mark.slow
def test_planted_edits_are_explained(claim, tabulators):
    generator, found, missed = random.Random(6), 0, []
    for table in tabulators:
        right = table.values({})
        candidates = list(edits(table.derivation, tuple(table.derivation.needs(table.rate))))
        generator.shuffle(candidates)
        visible = (
            e
            for e in candidates
            if np.isfinite(v := table.values(e.definitions)).all() and np.median(abs(v / right - 1)) > 1e-4
        )
        for edit, _ in zip(visible, range(EDITS_PER_MODEL), strict=False):
            planted = table.values(edit.definitions)
            finding = table.check(claim, planted)
            assert finding.verdict == "refuted", (table.name, edit.words)
            if finding.explanation is None:
                missed.append((table.name, edit.words, finding.detail))
                continue
            found += 1
            if "InverseLaplace" not in finding.explanation.formula:
                np.testing.assert_allclose(table.values(table.definitions(finding.explanation)), planted, rtol=1e-6)
    assert found + len(missed) == EDITS_PER_MODEL * len(MODELS)
    assert found >= 0.9 * (found + len(missed)), missed


def test_no_right_table_is_refuted(claim, tabulators):
    assert {table.check(claim, table.values({})).verdict for table in tabulators} == {"confirmed"}


@pytest.mark.slow
def test_no_noise_is_explained(claim, tabulators):
    generator = np.random.default_rng(6)
    for table, size in zip(tabulators, [0.3, 0.03] * 3, strict=False):
        finding = table.check(claim, table.values({}) * (1 + size * generator.standard_normal(6)))
        assert (finding.verdict, finding.explanation) == ("refuted", None)
