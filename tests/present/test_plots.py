import numpy as np
import pytest

import derive


def star_of(figure):
    (star,) = (line for line in figure.axes[0].lines if line.get_marker() == "*")
    return star.get_xydata()[0]


@pytest.mark.parametrize(("suffix", "opening"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_the_surface_marks_the_optimum_in_each_format(tmp_path, suffix, opening):
    figure = derive.plot("bvgpp", path=tmp_path / f"figure.{suffix}")
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(opening)
    assert star_of(figure) == pytest.approx([3.66553206, 6])
    assert figure.axes[0].collections[0].get_array().min() == pytest.approx(123.930773, rel=1e-4)


def test_curves_are_the_cost_rate():
    figure = derive.plot("periodic-minimal", "curves")
    ages, rates = figure.axes[0].lines[0].get_data()
    assert rates[10] == pytest.approx(derive.evaluate("periodic-minimal", T=ages[10]).cost_rate)
    assert star_of(figure)[1] == pytest.approx(rates.min(), rel=1e-3)


def test_an_infinite_optimum_is_marked_and_not_dropped():
    ages = derive.plot("age-replacement", vary={"shape": [0.8, 1, 2.5]}).axes[0]
    assert ages.lines[0].get_ydata()[2] == pytest.approx(493.0469576)
    assert ages.lines[1].get_xdata().tolist() == [0.8, 1]
    assert derive.plot("age-replacement", shape=1).axes[0].lines[1].get_marker() == ">"


def test_a_path_jumps_by_the_polya_factor():
    ages, heights = derive.plot("bvgpp", "paths").axes[0].lines[0].get_data()
    counts = heights / (0.75 * (ages + 2)) - 1
    assert counts == pytest.approx(np.round(counts), abs=1e-9)
    assert set(np.diff(np.round(counts))) == {0, 1}


@pytest.mark.parametrize(
    ("model", "kind", "others"),
    [
        ("bvgpp", "curves", {}),
        ("bvgpp", None, {"policy": "N"}),
        ("bvgpp", None, {"policy": "threshold"}),
        ("bvgpp", "policies", {}),
        ("bvgpp", "policies", {"vary": {"alpha": [0.5, 1]}}),
        ("bvgpp", "optimum", {"vary": {"alpha": [0.5, 1], "c1": [1, 5]}}),
        ("multistate", "surface", {}),
        ("multistate", "paths", {}),
        ("periodic-minimal", "paths", {"shape": 0.5}),
    ],
)
def test_each_figure_has_labels_and_data(model, kind, others):
    axes = derive.plot(model, kind, **others).axes[0]
    assert axes.get_xlabel() and axes.get_ylabel()
    assert np.isfinite(axes.lines[0].get_xydata()).all()


def test_a_value_that_has_no_answer_is_refused():
    with pytest.raises(derive.InputError, match="at alpha = -1"):
        derive.plot("bvgpp", vary={"alpha": [-1, 1]})
