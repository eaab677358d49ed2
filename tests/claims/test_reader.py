import pytest

from derive.claims import check
from derive.errors import InputError

FORMULA = 'model = "bvgpp"\n[[formula]]\npolicy = "T"\n'


def test_claims_keep_the_order_of_the_file(audit):
    result = audit("""
        model = "alpha-series"
        [define]
        "later(m)" = "sum(mu/b^(n - 1), n, 1, m)"
        elsewhere = "Lambda(t)"
        [[unclear]]
        label = "first"
        reason = "n is free"
        [[formula]]
        quantity = "repair_time(n + 1)"
        formula = "later(n)"
        note = "remark"
        [[unclear]]
        label = "third"
        reason = "garbled"
    """)
    assert [(claim.label, claim.verdict) for claim in result.claims] == [
        ("first", "undecided"),
        ("formula[1]", "proved"),
        ("third", "undecided"),
    ]
    assert result.passed
    assert result.as_dict()["claims"][0] == {"label": "first", "verdict": "undecided", "detail": "n is free"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "bvgpp"', "there are no claims"),
        ('[[formula]]\nquantity = "R"\nformula = "1"', "model: this key is missing"),
        ('model = "bvgp"\n[[formula]]', "did you mean 'bvgpp'"),
        ('model = "bvgpp"\n[[formulas]]', "did you mean 'formula'"),
        ('model = "bvgpp"\n[formula]', r"written \[\[formula\]\]"),
        ('model = "bvgpp"\n[[formula]]\npolicy = "threshold"', "threshold policy"),
        ('model = "bvgpp"\n[[table]]\nfile = "none.csv"', r"table\[1\].file: none.csv: cannot be read"),
        ('model = "bvgpp"\n[[inequality]]\nformula = "T + 1"', "must be a comparison"),
        ('model = "bvgpp"\n[[inequality]]\nformula = "T == 1"', "an equality is a"),
        ('model = "bvgpp"\n[[value]]\nvalues = { N = 2, T = "x", cost_rate = 1 }', "'x' is not a number"),
        ('model = "bvgpp"\n[[value]]', "values: this key is missing"),
        (FORMULA + 'quantity = "cost_rat"\nformula = "1"', r"formula\[1\].quantity: .*did you mean 'cost_rate'"),
        (FORMULA + 'quantity = "cost_rate"\nformula = "N*T"', "N is free in the formula"),
        (FORMULA + 'quantity = "cost_rate"\nformula = "P(T)"', r"written P\(n, t\)"),
        (FORMULA + 'quantity = "cost_rate"\nformula = "P(0.5, T)"', "n must be a whole number"),
        (FORMULA + 'quantity = "cost_rate"\nformula = "__import__(1)"', "unknown function"),
        (FORMULA + 'quantity = "cost_rate"\nformula = "optimal(N)"', "optimal takes one of T, cost_rate"),
        (FORMULA + 'quantity = "R"\nformula = "sum(optimal(T, cr=j), j, 1, 2)"', "cannot depend on the variable"),
        (FORMULA + 'quantity = "R"\nformula = "1"\nset = { alfa = 1 }', "did you mean 'alpha'"),
        (FORMULA + 'quantity = "R"\nformula = "1"\nset = { c1 = "c2", c2 = "c1" }', "in terms of itself"),
        (FORMULA + 'quantity = "R"\nformula = "1"\nset = { alpha = -1 }', "alpha"),
        (FORMULA + 'quantity = "cost_rate"\nformula = "1"\nset = { T = -1 }', "T must be"),
        (FORMULA + 'quantity = "R"\nformula = "f"\n[define]\nf = "g"', "define.f: unknown name 'g'"),
        (FORMULA + 'quantity = "R"\nformula = "1"\n[define]\nalpha = "1"', "already has something named alpha"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_file_is_refused_with_the_key(audit, text, message):
    with pytest.raises(InputError, match=message):
        audit(text)


def test_abbreviations_cannot_grow_without_bound(audit):
    doubling = "\n".join(f'"f{i + 1}(x)" = "f{i}(sin(x)) + f{i}(cos(x))"' for i in range(40))
    with pytest.raises(InputError, match="more parts than the limit"):
        audit(FORMULA + f'quantity = "cost_rate"\nformula = "f40(T)"\n[define]\n"f0(x)" = "x"\n{doubling}')


def test_an_unknown_audit_is_refused():
    with pytest.raises(InputError, match="did you mean 'multistate'"):
        check("multistat")
