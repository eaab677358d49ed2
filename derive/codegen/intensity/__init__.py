"""The NumPy evaluator of an intensity model. Each stage here gives the formulas of one generated function."""

from typing import Any

import sympy as sp

from derive.codegen.intensity.cycle import closed_forms, fixed_cost, limited, unlimited
from derive.codegen.intensity.delicate import intensities, is_delicate, suspects
from derive.codegen.intensity.program import Program, Rewrite, logarithm, unsupported
from derive.codegen.intensity.sequences import recurrence, term_ratio
from derive.codegen.intensity.turns import single_turn
from derive.codegen.printer import kernel, source
from derive.codegen.rendering import render
from derive.formula.landmarks import landmarks
from derive.formula.symbols import T, n, t
from derive.models.lifetimes import may_hide_jumps
from derive.models.model import IntensityModel
from derive.theory.derivation import GIVEN, Derivation, call
from derive.theory.intensity.distributions import i, j
from derive.theory.intensity.process import intensity
from derive.theory.renewal import R


def intensity_source(derivation: Derivation) -> str:
    return render("intensity/evaluator.py.jinja", derivation, **_Formulas(derivation).all())


def rewrites(derivation: Derivation) -> list[Rewrite]:
    """Each formula that the evaluator computes in another form, with that form."""
    formulas = _Formulas(derivation)
    formulas.all()
    return formulas.rewrites


class _Formulas:
    def __init__(self, derivation: Derivation) -> None:
        assert isinstance(derivation.model, IntensityModel)
        self.derivation, self.model = derivation, derivation.model
        self.types = list(enumerate(self.model.failures, 1))
        self.rewrites: list[Rewrite] = []

    def all(self) -> dict[str, Any]:
        derivation, policy = self.derivation, self.model.policy.name
        marks = landmarks(quantity.definition for quantity in derivation if quantity.section == GIVEN)
        multiplier = derivation["pooled_intensity"].at(n, t) / call("lambda", t)
        rates = [self.stochastic_intensity(kind) for kind in ("polya", "minimal")]
        mixed = "joint_law" in derivation
        return {
            "densities": self.densities(),
            "delicate": self.delicate() if is_delicate(derivation) else None,
            "landmarks": [f"({source(first)}, {source(spacing)})" for first, spacing in marks],
            "constants": self.function([multiplier.xreplace({n: 1}), fixed_cost(derivation)]),
            "unlimited": unlimited(derivation, self.rewrites),
            "unplanned": unlimited(derivation.replace(R.name, sp.S.Zero), []) if self.model.has("perfect") else None,
            "limited": limited(derivation, self.rewrites) if policy != "T" else None,
            "closed": closed_forms(derivation, self.rewrites),
            "turn": list(map(source, single_turn(derivation) or ())),
            "marginal": self.function([derivation["marginal_cost"].at(n, t)]) if policy == "threshold" else None,
            "expected": self.function([call(f"expected_count_{index}", t) for index, _ in self.types], on_mesh=True),
            "counted": [index - 1 for index, failure in self.types if self.model.counts(failure)],
            "clock": self.function([call("Lambda", t)], on_mesh=True),
            "rates": self.function([t * rates[0], t * rates[1], multiplier]),
            "pooled": self.function([derivation["pooled_intensity"].at(n, t)]),
            "stated": self.stated(),
            "laws": {"counted": self.law("Q", "W")}
            | ({"polya": self.law("P"), "minimal": self.law("minimal_law", "minimal_weight")} if mixed else {}),
            "joint": self.joint() if mixed else None,
        }

    def stochastic_intensity(self, repair: str) -> sp.Expr:
        chosen = (index for index, failure in self.types if failure.repair == repair)
        return sp.Add(*(call(f"stochastic_intensity_{index}", n, t) for index in chosen))

    def function(self, results: list[sp.Expr], on_mesh: bool = False) -> dict[str, Any]:
        program = Program(self.derivation, self.rewrites, on_mesh)
        values = [source(program.value(result)) for result in results]
        return {"lines": program.statements(), "results": values}

    def densities(self) -> dict[str, Any]:
        program = Program(self.derivation, self.rewrites)
        values = [program.value(intensity(index), scaled=True) for index, _ in self.types]
        results = list(map(source, (*values, program.value(call("rho", t)))))
        return {"lines": program.statements(), "results": results}

    def delicate(self) -> dict[str, Any]:
        program, (ages, guards) = Program(self.derivation, self.rewrites), suspects(self.derivation)
        return {
            "intensities": {each.name: program.in_split_numbers(each) for each in intensities(self.derivation)},
            "suspects": [*map(source, ages), *(f"first_zero(p, lambda t: {source(guard)})" for guard in guards)],
        }

    def stated(self) -> dict[str, Any]:
        """Each intensity, with any cumulative intensity that the model itself states, for the evaluator to compare."""
        program, results = Program(self.derivation, self.rewrites, on_mesh=True), []
        for index, failure in self.types:
            own = (
                failure.cumulative is not None
                and (failure.key.endswith("cumulative") or may_hide_jumps(failure.cumulative))
                and failure.intensity == self.derivation[f"lambda_{index}"].definition
            )
            stated = None
            if own and program.delicate:
                stated = f"rounded({source(failure.cumulative, {t: 'age'})})"
            elif own:
                stated = source(program.rewritten(f"Lambda_{index}", failure.cumulative))
            results.append(f"({failure.key!a}, {source(program.value(intensity(index), scaled=True))}, {stated})")
        return {"lines": program.statements(), "results": results}

    def law(self, name: str, weighted: str | None = None) -> dict[str, Any]:
        program = Program(self.derivation, self.rewrites, on_mesh=True)
        terms = recurrence(program, name, weighted)
        return {"lines": _ending_at_t(program, terms.variables), "terms": terms.printed()}

    def joint(self) -> dict[str, Any]:
        """The law with no Polya repair, by its term ratio, and the factor on each convolution with V."""
        program, law = Program(self.derivation, self.rewrites, on_mesh=True), self.derivation["joint_law"]
        first, later = law.at(0, j, t), law.definition.args[-1].expr
        factor = later / sp.Sum(call("V", i, t) * call("joint_law", n - 1, j - i, t), (i, 0, j))
        if factor.has(sp.Sum, T):
            raise unsupported(law.name)
        parts = [program.value(each) for each in (logarithm(first.subs(j, 0)), term_ratio(first, j), factor)]
        used = sp.Tuple(*parts, program.chain(self.derivation["V"])).free_symbols
        return {"lines": _ending_at_t(program, used), "results": list(map(source, parts))}


def _ending_at_t(program: Program, used: set[sp.Symbol]) -> list[str]:
    """The statements, after which the variables in use hold only their values at the last time."""
    names = sorted({"t", *(target for target, _ in program.lines)} & {symbol.name for symbol in used})
    program.lines += [(name, kernel("at_end", sp.Symbol("mesh"), sp.Symbol(name))) for name in names]
    return program.statements()
