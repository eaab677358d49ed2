"""Showing and drawing a model that has its own formulas, decisions and goal."""

import shutil

import numpy as np
import pytest

import derive
from derive.present import report
from derive.present.formats.html import to_html
from derive.present.formats.latex import to_latex
from derive.present.views import document_of
from derive.present.views.models import derivation_dict
from derive.verification.checks import Verification
from tests.present.test_report import compiled

LAWS = derive.define(
    parameters={"mean_life": 3, "C": 2},
    decide={"T": {"from": 0}, "L": {"from": 0, "to": "C"}},
    define={
        "life": "weibull(shape=2, scale=mean_life)",
        "A(j)": "convolution(weibull(shape=3, scale=1), j, T)",
        "lost_time": "integral(cdf(life, x), x, 0, T)",
    },
    cycle={"cost": "C + A(2) + lost_time*L + floor(C)", "length": "T*sf(life, L)^2 + mean(life)"},
)
BOWL = {
    "parameters": {"a": 3, "twice": "2a"},
    "decide": {"u": {"from": 0}, "v": {"from": 0, "to": "u"}},
    "goal": {"maximize": "10 - (u - twice/2)^2 - (v - 1)^2", "subject_to": "u + v <= 3"},
}


def test_formulas_read_as_they_were_written():
    shown = repr(derive.derivation(LAWS))
    assert "Decisions: T ≥ 0; 0 ≤ L ≤ C." in shown
    assert "Depends on T\n    lost_time = ∫[0..T] cdf(life, x) dx" in shown
    assert "A(j) = convolution(weibull(scale=1, shape=3), j, T)" in shown
    assert "∂_T lost_time = cdf(life, T)" in shown


def test_our_letters_give_way_to_the_users():
    assert "cost_rate(T, L) = cycle_cost(T, L)/cycle_length(T, L)" in repr(derive.derivation(LAWS))


def test_a_changed_quantity_is_shown_as_it_now_is():
    derivation = derive.derivation(LAWS)
    assert "lost_time = 7·T" in repr(derivation.replace("lost_time", 7 * derivation.decisions[0].symbol))


def test_the_conditions_cover_lists_and_counts():
    conditions = [each["text"] for each in derivation_dict(derive.derivation("sequential-maintenance"))["conditions"]]
    assert conditions[0] == "∂_x(i) A(N, x) = C(N, x)·∂_x(i) L(N, x)"
    model = derive.define(decide={"n": {"from": 0, "integer": True}}, goal={"maximize": "n/2^n"})
    assert "Obj(n - 1) ≤ Obj(n) and Obj(n + 1) ≤ Obj(n)" in repr(derive.derivation(model))


def test_a_decision_of_a_process_is_not_listed_as_a_parameter():
    model = derive.define(
        parameters={"price": 9},
        decide={"q": {"from": 1, "to": 4}},
        failure=[{"intensity": "t/q", "repair": "minimal", "cost": 1}],
        replacement={"policy": "T", "cost": "price + q^2"},
    )
    shown = repr(derive.derivation(model)).replace("\xa0", " ")
    assert "Parameters: price = 9." in shown and "1 ≤ q ≤ 4" in shown and "∂/∂q C(T) = 0" in shown


def test_formulas_are_typeset(tmp_path):
    blocks = [block for model in (LAWS, "sequential-maintenance") for block in document_of(derive.derivation(model))]
    assert r"\mathrm{lost\_time} = \int_{0}^{T} {F}_{\mathrm{life}}(x)" in to_latex(blocks)
    assert to_html(blocks).count('class="equation"') > 15
    if shutil.which("pdflatex"):
        assert "Output written" in compiled(to_latex(blocks), tmp_path)


def test_a_surface_shows_the_goal_within_the_ranges_and_the_infeasible_region():
    figure = derive.plot(derive.define(**BOWL))
    mesh, hatched = figure.axes[0].collections[:2]
    corners = np.asarray(mesh.get_coordinates())
    u, v = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
    drawn, clear = np.ma.filled(mesh.get_array(), np.nan), abs(v - u) > 1e-9
    expected = np.where(v <= u, 10 - (u - 3) ** 2 - (v - 1) ** 2, np.nan)
    assert drawn[clear] == pytest.approx(expected[clear], nan_ok=True)
    (region,) = hatched.get_paths()
    assert region.contains_point((3, 0.5)) and not region.contains_point((2, 0.5))
    assert figure.axes[0].lines[0].get_xydata()[0] == pytest.approx([2.5, 0.5])


def test_a_list_is_drawn_by_its_entries_and_its_size():
    best = derive.solve("sequential-maintenance", a=2)
    assert derive.plot("sequential-maintenance", a=2).axes[0].lines[0].get_ydata() == pytest.approx(best.x)
    counts, rates = derive.plot("sequential-maintenance", "curves", a=2).axes[0].lines[0].get_data()
    assert (counts[rates.argmin()], rates.min()) == (best.N, pytest.approx(best.cost_rate))


def test_with_every_decision_held_there_is_nothing_to_draw():
    with pytest.raises(derive.InputError, match="every decision is held"):
        derive.plot("cumulative-damage", Z=3)


def test_a_report_moves_each_parameter_and_those_written_in_it(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "verify", lambda derivation, **_: Verification(derivation.model, ()))
    derive.report(derive.define(**BOWL), tmp_path / "report.tex")
    rows = [
        line for line in (tmp_path / "report.tex").read_text().splitlines() if line.startswith(("$a$ &", " & $3.3"))
    ]
    # On the line u + v = 3, the best is 10 - (a - 2)^2/2.
    assert "9.75500000" in rows[0] and "9.15500000" in rows[1]
