"""A law of a count as a first term and a recurrence, read off from its definition."""

from dataclasses import dataclass

import sympy as sp

from derive.codegen.intensity.program import Program, logarithm, unsupported
from derive.codegen.printer import Kernel, kernel, source
from derive.formula.symbols import n, t
from derive.theory.antiderivatives import general_case
from derive.theory.derivation import Derivation, call
from derive.theory.intensity.distributions import j
from derive.theory.intensity.process import alpha

term, before, history = sp.symbols("term before history")


@dataclass(frozen=True)
class Recurrence:
    """In a program's variables. With no `chain`, `step` is the ratio of terms and `weight` a factor on each.

    With one, they give the next term from the one `before` and the `history` of weighted terms, and its weighted form.
    """

    log_first: sp.Expr
    step: sp.Expr
    weight: sp.Expr
    chain: str = ""

    def printed(self) -> dict[str, str]:
        factor, rest = self.step.as_independent(n, as_Add=False)[::-1]
        # The factor in n alone is worked out first, on a small array.
        split = not self.chain and 1 not in (factor, rest)
        return {
            "log_first": source(self.log_first),
            "step": f"({source(factor)})*({source(rest)})" if split else source(self.step),
            "weight": source(self.weight),
            "first_weight": source(self.weight.xreplace({term: sp.S.One}).replace(Kernel, lambda *_: 0)),
            "chain": self.chain,
        }

    @property
    def variables(self) -> set[sp.Symbol]:
        return self.log_first.free_symbols | self.step.free_symbols | self.weight.free_symbols


def term_ratio(law: sp.Expr, index: sp.Symbol) -> sp.Expr:
    """law(index)/law(index - 1). The cases α = 0 and α > 0 merge if the one is the limit of the other."""

    def rise(factor: sp.Expr) -> sp.Expr:
        following = factor.xreplace({index: index + 1})
        if factor.is_Pow and not factor.base.has(index):
            return factor.base ** (factor.exp.xreplace({index: index + 1}) - factor.exp)
        return sp.expand_func((following / factor).rewrite(sp.gamma)) if following != 0 else following

    def ratio(case: sp.Expr) -> sp.Expr:
        return sp.factor(sp.Mul(*map(rise, sp.Mul.make_args(case))).xreplace({index: index - 1}))

    general = ratio(general_case(law) if law.has(alpha) else law)
    special = ratio(law.subs(alpha, 0))
    return general if general.subs(alpha, 0) == special else sp.Piecewise((special, sp.Eq(alpha, 0)), (general, True))


def written_law(derivation: Derivation, name: str) -> sp.Expr:
    """With any law that it merely renames written out."""
    return derivation.unfold(derivation[name].at(n, t), keep=lambda each: each.name != "P")


def recurrence(program: Program, name: str, weighted: str | None = None) -> Recurrence:
    derivation = program.derivation
    law, own = written_law(derivation, name), call(name, n, t)
    weight = derivation[weighted].at(n, t) if weighted else own
    log_first = program.value(logarithm(general_case(law.subs(n, 0))))
    if not law.has(sp.Sum):
        if (weight := sp.cancel(weight / own)).has(own, sp.Sum):
            raise unsupported(str(weighted))
        return Recurrence(log_first, program.value(term_ratio(law, n)), program.value(weight))
    chain = program.chain(derivation["V"])
    shift = int(law.has(call("V", j + 1, t)))
    links = sp.Symbol(f"{chain}[1:]") if shift else chain
    names = {own: term, call(name, n - 1, t): before, call(str(weighted), n - 1 - j, t): history}

    def convolution(total: sp.Sum) -> sp.Expr:
        """Its factors other than the history are the same at every step, and are multiplied once."""
        factors = total.function / history
        if total.limits != ((j, 0, n - 1),) or factors.has(n, history, term, before):
            raise unsupported(name)
        factors = factors.xreplace({call("V", j + shift, t): links}).xreplace({j: kernel("positions", links)})
        return kernel("convolved", program.assign("links", factors), history)

    def on_arrays(expr: sp.Expr) -> sp.Expr:
        expr = expr.xreplace(names)
        sums = {total: sp.Dummy() for total in expr.atoms(sp.Sum)}
        if {name, weighted, "V"} & {*derivation.uses(expr := expr.xreplace(sums))}:
            raise unsupported(name)
        return program.value(expr).xreplace({sums[total]: convolution(total) for total in sp.ordered(sums)})

    return Recurrence(log_first, on_arrays(general_case(law)), on_arrays(weight), "links")
