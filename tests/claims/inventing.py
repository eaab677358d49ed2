"""Random claims whose truth is known by construction.

Each is built around a witness: a point that its `where` and `set` are made to admit. A true claim restates a definition
of the derivation, perhaps with a term that vanishes only in that region. A false one differs from it at the witness.
"""

import json
import random
from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.claims.slips.edits import indices_of, rewrites
from derive.claims.subject import Subject, is_elementary
from derive.claims.text import exact_text, formula_text
from derive.claims.values import precise
from derive.claims.variables import variables_of
from derive.errors import InputError
from derive.formula.symbols import Parameter
from derive.models.library import open_model
from derive.models.reader import with_policy
from derive.theory import derivation_of

# Quantities that are positive and continuous wherever their parameters are positive.
QUANTITIES = {
    ("periodic-minimal", "T"): "Lambda_1 lambda rho cycle_cost cost_rate marginal_cost",
    ("age-replacement", "T"): "Lambda unlimited_survival cycle_length cycle_cost cost_rate",
    ("bvgpp", "T"): "H v complement P unlimited_weight cycle_cost cost_rate expected_count_1",
    ("bvgpp", "T,N"): "W survival weight density",
    ("combined-repair", "T"): "Lambda_2 P unlimited_weight cost_rate stochastic_intensity_2",
    ("nth-minimal-failure", "N"): "Q survival density",
    ("alpha-series", "N"): "working_mean repair_mean working_time cycle_length",
    ("partial-product", "N"): "working_mean mean_reward cycle_length",
    ("multistate", "N"): "working_mean repair_mean",
}
# Model, policy, quantity, limit, the condition that it needs, and its value: all worked out on paper.
LIMITS = [
    ("periodic-minimal", "T", "cost_rate", {"T": "inf"}, "shape > 1.1", "inf"),
    ("periodic-minimal", "T", "cost_rate", {"T": "inf"}, "shape < 0.9", "0"),
    ("periodic-minimal", "T", "cost_rate", {"T": "inf"}, "shape == 1", "cm/scale"),
    ("periodic-minimal", "T", "T*cost_rate", {"T": 0}, "shape > 0.3", "cr"),
    ("age-replacement", "T", "cycle_length", {"T": "inf"}, "shape > 0.5", "scale*gamma(1 + 1/shape)"),
    ("age-replacement", "T", "cost_rate", {"T": "inf"}, "shape > 0.5", "cf/(scale*gamma(1 + 1/shape))"),
    ("bvgpp", "T", "unlimited_weight", {"alpha": 0}, "t < 50", "beta"),
    ("bvgpp", "T", "cycle_cost", {"alpha": 0}, "T < 50", "cr + beta*(c1 + 2*c2)*T*(T + 4)/8"),
    ("bvgpp", "T", "v", {"t": "inf"}, "alpha > 0", "1/alpha"),
    ("nth-minimal-failure", "N", "survival", {"N": "inf"}, "t < scale", "1"),
    ("alpha-series", "N", "repair_time", {"N": "inf"}, "b > 1.2", "mu*b/(b - 1)"),
    ("alpha-series", "N", "cost_rate", {"N": "inf"}, "b < 0.9", "c"),
]
SIZES = ["0.1", "0.001", "1e-6", "1e-9", "1e-14", "1e-25"]


@dataclass(frozen=True)
class Invented:
    true: bool
    kind: str
    keys: dict

    @property
    def toml(self):
        def written(value):
            pairs = isinstance(value, dict) and ", ".join(f"{key} = {written(item)}" for key, item in value.items())
            return f"{{ {pairs} }}" if isinstance(value, dict) else json.dumps(value)

        return "\n".join([f"[[{self.kind}]]", *(f"{key} = {written(x)}" for key, x in self.keys.items() if x)])


@cache
def derived(model, policy):
    return derivation_of(with_policy(open_model(model), policy))


class Inventor:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def claim(self):
        true = self.random.random() < 0.5
        kinds = [self.equality, self.inequality, self.interior_limit, self.far_limit]
        (make,) = self.random.choices(kinds, [14, 3, 1, 2])
        while not (invented := make(true)):
            pass
        return invented

    def equality(self, true):
        self.choose()
        formula = self.restated()
        if true:
            formula += self.random.choice(["", *(f" + {term}" for term in self.vanishing)])
        elif not (formula := self.spoilt(formula)):
            return None
        return Invented(true, "formula", self.keys(quantity=self.quantity.name, formula=formula))

    def inequality(self, true):
        self.choose()
        name, formula, size = formula_text(self.quantity.head), self.restated(), self.random.choice(SIZES[:4])
        if true:
            outside = self.random.choice(["0", *(f"abs({term})" for term in self.vanishing)])
            # A quantity may be 0 at the end of a range, as a share 1 - p is.
            strict = f"0 <= {name} < ({formula})*(1 + {size}) + 1e-9"
            chain = self.random.choice([f"{name} + {outside} <= {formula}", strict])
        else:
            # The bound dips below the quantity only near the witness, in one coordinate.
            symbol = self.random.choice(list(self.witness))
            dip = f"({formula})*(1 - {size} + ({symbol}/{self.text(symbol)} - 1)^2)"
            chain = self.random.choice([f"{name} <= {dip}", f"{name} >= ({formula})*(1 + {size})"])
        return Invented(true, "inequality", self.keys(formula=chain))

    def interior_limit(self, true):
        self.choose(elementary=True)
        free = [s for s in self.witness if not s.is_integer and s.name not in self.mentioned]
        if not free:
            return None
        symbol = self.random.choice(free)
        stand_in = Parameter(self.text(symbol))
        formula = formula_text(self.derivation.unfold(self.quantity.head, closed=True).xreplace({symbol: stand_in}))
        formula = formula if true else f"({formula})*(1 + {self.random.choice(SIZES)})"
        limit = {symbol.name: stand_in.name}
        return Invented(true, "formula", self.keys(quantity=self.quantity.name, formula=formula, limit=limit))

    def far_limit(self, true):
        model, policy, quantity, limit, where, value = self.random.choice(LIMITS)
        others = [p for p, _ in derived(model, policy).model.parameters if p.name not in (*limit, *where.split())]
        chosen = self.random.choice(others)
        number = exact_text(self.scaled(dict(derived(model, policy).model.parameters)[chosen], 1))
        held = {chosen.name: number} if self.random.random() < 0.5 else {}
        where += "" if held else f" and {chosen} {self.random.choice('<>')} {number}"
        if not true:
            near = [] if value in ("0", "inf") else [f"({value})*(1 + {size})" for size in SIZES[:4]]
            value = self.random.choice([*near, *(other for other in ("0", "inf", "0.5") if other != value)])
        keys = {"quantity": quantity, "formula": value, "limit": limit, "where": where, "set": held}
        return Invented(true, "formula", {"model": model, "policy": policy, **keys})

    def keys(self, **keys):
        where = " and ".join(self.conditions)
        return {"model": self.model, "policy": self.policy, **keys, "where": where, "set": self.held}

    def scaled(self, value, decades):
        return sp.Rational(f"{float(value) * 10 ** self.random.uniform(-decades, decades):.2g}")

    def text(self, symbol, factor=1):
        return exact_text(self.witness[symbol] * sp.Rational(str(factor)))

    def choose(self, elementary=False):
        """A quantity, a witness at which it has a value, and conditions that the witness meets."""
        while True:
            (self.model, self.policy), names = self.random.choice(list(QUANTITIES.items()))
            self.derivation = derived(self.model, self.policy)
            self.quantity = self.derivation[self.random.choice(names.split())]
            if (not elementary or is_elementary(self.derivation, self.quantity.head)) and self.found_witness():
                break
        self.conditions, self.held, self.vanishing, self.mentioned = [], {}, [], set()
        for symbol in self.random.sample(list(self.witness), min(len(self.witness), self.random.randrange(4))):
            self.narrow(symbol)

    def found_witness(self):
        defaults, inputs = dict(self.derivation.model.parameters), Subject(self.derivation).inputs(self.quantity.head)
        self.witness = {p: self.scaled(x, self.random.choice([0.2, 1, 3])) for p, x in defaults.items() if p in inputs}
        for variable in variables_of(self.derivation, self.quantity.head):
            count = sp.Integer(self.random.choice([1, 2, 3, 5, 8, 14, 35]))
            time = self.scaled(self.witness.get(Parameter("scale"), 1), 1)
            self.witness[variable] = count if variable.is_integer else time
        self.point = defaults | self.witness
        return 1e-30 < (self.value(self.quantity.head) or 0) < 1e30

    def value(self, expr):
        try:
            return precise(self.derivation, expr, self.point, 12, effort=20_000)
        except (InputError, ArithmeticError):
            return None

    def narrow(self, symbol):
        value, other = self.text(symbol), self.random.choice(list(self.witness))
        low, high = (self.text(symbol, factor) for factor in self.random.choice([(0.5, 2), (0.999, 1.001)]))
        product = exact_text(self.witness[symbol] * self.witness[other] / 2)
        self.mentioned.add(symbol.name)
        style = self.random.randrange(8)
        if style == 0:
            self.held[symbol.name] = value
            self.vanishing.append(f"({symbol} - {value})")
            return
        condition, term = [
            (f"{symbol} == {value}", f"({symbol} - {value})"),
            (f"{symbol} > {low}", f"max(0, {low} - {symbol})"),
            (f"{symbol} <= {value}", f"piecewise(1, {symbol} > {value}, 0)"),
            (f"{low} < {symbol} < {high}", f"max(0, {symbol} - {high}, {low} - {symbol})"),
            (f"({symbol} >= {value} or {symbol} < {low})", f"piecewise(1, {low} <= {symbol} < {value}, 0)"),
            (f"{symbol}*{other} > {product}", f"min(0, {symbol}*{other} - {product})"),
            (f"log({symbol}/{low}) > 0", f"(abs({symbol} - {low}) - {symbol} + {low})"),
        ][style - 1]
        self.mentioned |= {other.name} if style == 6 else set()
        self.conditions.append(condition)
        self.vanishing.append(term)

    def restated(self):
        """The definition, its closed form, or all of it written out."""
        quantity = self.quantity
        forms = [quantity.definition, quantity.closed, self.derivation.unfold(quantity.head, closed=True)]
        self.form = self.random.choice([form for form in forms if form is not None])
        return formula_text(self.form)

    def spoilt(self, formula):
        size, symbol = self.random.choice(SIZES), self.random.choice(list(self.witness))
        style = self.random.randrange(3)
        if style == 0:
            return f"({formula})*(1 + {size})"
        if style == 1:
            window = f"{self.text(symbol, 0.98)} < {symbol} < {self.text(symbol, 1.02)}"
            return f"({formula})*(1 + piecewise({size}, {window}, 0))"
        edits = [new for _, _, new in rewrites(self.form, indices_of(self.form)) if not new.has(sp.zoo, sp.nan)]
        edited = self.random.choice(edits) if edits else self.form
        right, wrong = self.value(self.form), self.value(edited)
        return right and wrong is not None and abs(wrong / right - 1) > 1e-4 and formula_text(edited)
