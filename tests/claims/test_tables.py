"""Tables made here by SciPy and plain sums, which share nothing with the product."""

import math
from pathlib import Path

import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import gammainc
from scipy.stats import nbinom

from derive.errors import InputError

CASES = Path(__file__).parents[1] / "cases"
POINTS = [(0.5, 2, 1.2), (0.5, 4, 2.3), (1, 3, 0.7), (1, 6, 3.1), (2, 5, 1.6)]


def polya(alpha, N, T, length_terms=None, cost_terms=None, c1=5, c2=10):
    """The cost rate and cycle length of bvgpp."""

    def law(n, t):
        return nbinom._pmf(n, 1 / alpha, math.exp(-alpha * 3 * t * (t + 4) / 8))

    length = quad(lambda t: sum(law(n, t) for n in range(length_terms or N)), 0, T)[0]
    repairs = quad(lambda t: (t + 2) * sum((alpha * n + 1) * law(n, t) for n in range(cost_terms or N)), 0, T)[0]
    return (100 + (c1 / 4 + c2 / 2) * repairs) / length, length


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def table(claim):
    return lambda text, model="bvgpp", files=None, **keys: claim(
        "table", model, {"t_csv": text, **(files or {})}, file="t.csv", **keys
    )


def rates(function, points=POINTS, digits=4):
    return lines("alpha,N,T,cost_rate", [(*point, f"{function(*point)[0]:.{digits}f}") for point in points])


def test_a_right_table_is_confirmed(table):
    assert table(rates(polya)).verdict == "confirmed"


def test_one_wrong_last_digit_is_found_and_not_explained(table, rerun):
    finding = table(rates(lambda alpha, N, T: (polya(alpha, N, T)[0] + 2e-4 * (N == 3),)))
    assert [(cell.row, cell.column) for cell in finding.discrepancies] == [(4, "cost_rate")]
    assert (finding.verdict, finding.explanation) == ("refuted", None)
    assert float(rerun(finding.counterexample)) == pytest.approx(polya(1, 3, 0.7)[0])


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda alpha, N, T: polya(alpha, N, T, length_terms=N - 1), "in survival, the sum over n stops at N - 2"),
        (lambda alpha, N, T: polya(alpha, N, T, cost_terms=N + 1), "in weight, the sum over n stops at N instead"),
        (lambda alpha, N, T: polya(alpha, N + 1, T), "N + 1 stands for N"),
        (lambda alpha, N, T: polya(alpha, N, T, c2=0), "is dropped"),
    ],
)
def test_the_slip_is_named(table, slip, words):
    assert words in table(rates(slip)).explanation.words


@pytest.mark.parametrize(("points", "digits"), [(POINTS[:1], 6), (POINTS[3:], -1)])
def test_too_few_data_explain_nothing(table, points, digits):
    rows = [
        (*point, f"{round(polya(*point, length_terms=point[1] - 1)[0], digits):.{max(digits, 0)}f}") for point in points
    ]
    finding = table(lines("alpha,N,T,cost_rate", rows))
    assert (finding.verdict, finding.explanation) == ("refuted", None)


def test_edits_that_the_rows_cannot_tell_apart_explain_nothing(table):
    rows = [(N, f"{(450 * 25 * N - 100 * 10 * N + 8000) / (25 * (N - 1) + 10 * N):.5f}") for N in range(2, 7)]
    finding = table(lines("a,b,N,C(N)", [(0, 1, *row) for row in rows]), "alpha-series")
    assert finding.explanation is None
    assert "too few to tell" in finding.detail


def test_a_term_taken_as_one(table):
    rows = [(N, f"{(450 * 25 * (N - 1) - 100 * 10 * N + 1) / (25 * (N - 1) + 10 * N):.5f}") for N in range(2, 6)]
    finding = table(lines("N,C(N)", rows), "alpha-series", set={"a": 0, "b": 1})
    assert finding.explanation.words == "in cycle_cost, 1 stands for the term R"


def test_swapped_parameters(table):
    """At the model's own costs, the swap gives the same values as losing the first part's repairs."""
    assert table(rates(lambda *point: polya(*point, c1=10, c2=5))).explanation is None
    finding = table(rates(lambda *point: polya(*point, c1=10, c2=3)), set={"c1": 3})
    assert finding.explanation.words == "c1 and c2 are swapped"


def test_a_sum_that_is_written_once_and_derived_twice(table):
    def rate(N):
        working, repairing = sum(10 / n**0.25 for n in range(1, N + 1)), sum(25 / 0.95**n for n in range(N))
        return f"{(450 * repairing - 100 * working + 8000) / (working + repairing):.4f}"

    words = table(lines("N,C(N)", [(N, rate(N)) for N in range(2, 6)]), "alpha-series").explanation.words
    assert words == "in repair_time and repair_cost, the sum over n stops at N instead of N - 1"


def test_a_slip_in_a_stage_model_with_an_age_limit(table):
    model = """
        [working]
        law = "exponential(mean=10)"
        reward_rate = 7
        [repair]
        law = "weibull(shape=2, mean=3)"
        trend = "geometric(0.8)"
        cost_rate = 20
        [replacement]
        policy = "T,N"
        cost = 500
    """

    def rate(N, T, rates=(20, 7)):
        working = quad(lambda t: 1 - gammainc(N, t / 10), 0, min(T, 1000))[0]
        repairing = sum(3 / 0.8 ** (n - 1) * gammainc(n, T / 10) for n in range(1, N))
        return f"{(rates[0] * repairing - rates[1] * working + 500) / (working + repairing):.5f}"

    def finding(*slip):
        points = [(2, 15), (3, 20), (4, 50), (5, math.inf)]
        return table(lines("N,T,cost_rate", [(*p, rate(*p, *slip)) for p in points]), "m.toml", {"m_toml": model})

    assert finding().verdict == "confirmed"
    assert finding((7, 20)).explanation.words == "reward_rate and repair_cost_rate are swapped"


def test_rounded_inputs_are_allowed_for(table):
    exact = [(1 / 3, 3, math.sqrt(2)), (2 / 3, 4, math.pi), (1 / 7, 5, math.e / 2)]
    rows = [(f"{alpha:.3f}", N, f"{T:.2f}", *(f"{x:.6f}" for x in polya(alpha, N, T))) for alpha, N, T in exact]
    finding = table(lines("alpha,N,T,cost_rate,cycle_length", rows))
    assert finding.verdict == "confirmed"
    assert "rounding" in finding.detail


def test_chosen_inputs_are_exact(table):
    rows = [(alpha, 3, T, f"{polya(alpha * 1.01, 3, T)[0]:.4f}") for alpha, T in [(0.1, 1.0), (0.2, 1.5), (0.3, 2.0)]]
    assert table(lines("alpha,N,T,cost_rate", rows)).verdict == "refuted"


def test_the_true_optima_are_confirmed(table):
    assert table((CASES / "bvgpp-optima.csv").read_text(), optimal=True).verdict == "confirmed"


def test_a_right_value_at_the_wrong_limits_gives_the_true_optimum(table, rerun):
    best = minimize_scalar(lambda T: polya(1, 5, T)[0], bounds=(1, 8))
    text = f"N*,T*,cost_rate\n5,{best.x:.4f},{best.fun:.4f}"
    assert table(text).verdict == "confirmed"
    finding = table(text, optimal=True)
    assert finding.verdict == "refuted"
    assert [float(cell.derived) for cell in finding.discrepancies] == pytest.approx([6, 3.66553206, 123.93077268])
    assert float(rerun(finding.counterexample)) == pytest.approx(123.93077268)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ({"N": 6, "T": 3.7, "cost_rate": 123.930773}, "confirmed"),
        ({"N": 6, "cost_rate": 123.93}, "confirmed"),
        ({"cost_rate": 123.93}, "confirmed"),
        ({"cost_rate": 123.94}, "refuted"),
        ({"N": 7}, "refuted"),
        ({"N": 6, "T": 3.51, "cost_rate": 123.9}, "undecided"),
        ({"N": "inf", "T": 1.1}, "refuted"),
    ],
)
def test_stated_optima(claim, values, verdict):
    assert claim("value", "bvgpp", values=values, optimal=True).verdict == verdict


def test_many_digits_are_all_judged(claim):
    for value, verdict in (("26.3157894736842105263158", "confirmed"), ("26.3157894736842105263159", "refuted")):
        assert claim("value", "alpha-series", values={"n": 2, "repair_mean": value}).verdict == verdict


def test_any_named_quantity(table):
    text = "n,j,t,joint_law\n0,2,1.5,0.06669795\n2,1,1.5,0.0691937"
    assert [cell.row for cell in table(text, "combined-repair").discrepancies] == [3]


PLAIN = "alpha,N,T,cost_rate\n1,5,3.9801,124.3038\n1,6,3.6655,123.9308\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ","),
        "Table 2. Cost rates, as printed\n\n" + PLAIN.replace("\n", "\n,,,\n") + "Source: our own work\n",
        'α,N*,T^*,"c(N*, T*)"\nα = 1,5,3.9801,124.3038\n,6,3.6655,123.9308*\n',
        "alpha,R,N,T,cost_rate\nalpha=1,100\n,,5,3.9801,124.3038\n,,6,3.6655,123.9308\n",
        "N,T,cost_rate,Remarks\n5,3.9801,124.3038,see note 2\n6,3.6655,123.9308,\n",
        "Alpha,n,t,Cost Rate\n1,5,3.9801,124.3038\n,6,3.6655,123.9308\n1,7,2,–\n",
    ],
)
def test_tables_as_people_save_them(table, text):
    assert table(text).detail == "Right to the digits printed: 2 values."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N,T,cost_rat\n5,2,3", "unknown column 'cost_rat'; did you mean 'cost_rate'"),
        ("N,cost_rate\n5,3", "no column gives T, and the policy is T,N"),
        ("T,c(T)\n5,3", 'not the cost rate of the policy T,N; add policy = "T"'),
        ("N,T\n5,3", "nothing is claimed"),
        ("N,T,cost_rate\n", "no rows"),
        ("N,T,cost_rate\n,2,3", "line 2: column 'N': the cell is empty"),
        ("N,T,cost_rate\n2.5,2,3", "N must be a whole number"),
        ("N,T,cost_rate\n2,2,abc", "'abc' is not a number"),
        ("N,T,cost_rate\n2,2,3,5", "a decimal comma"),
        ('N,T,cost_rate\n2,2,"1,234"', "ambiguous"),
        ("N,T,T*,cost_rate\n2,2,2,3", "hold the same thing"),
        ("N,,T,cost_rate\n2,2,2,3", "column 2 has no header"),
        ("alpha,N,T,cost_rate\n1,2,2,3\n-1,2,2,3", "line 3: .*alpha"),
        ("N,T,cost_rate\n" + "2,2,3\n" * 2001, "limit of 2,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_table_is_refused_with_the_cause(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)
