"""Checking published formulas and tables against the derivation."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np

from derive.claims.evidence import Evidence
from derive.claims.formulas.equalities import check_formula
from derive.claims.formulas.inequalities import check_inequality
from derive.claims.formulas.limits import check_limit
from derive.claims.kinds import Claim, Formula, Inequality, Steps, Table, Unclear
from derive.claims.language import quantity_or_formula, scope_of
from derive.claims.reader import read_claims
from derive.claims.results import Audit, Finding
from derive.claims.search.relations import resolved
from derive.claims.steps.draft import read_draft
from derive.claims.steps.judging import check_steps
from derive.claims.tables.verdict import check_table
from derive.claims.values import precise
from derive.claims.variables import decisions_of, variables_of
from derive.errors import InputError, located
from derive.models.library import find_file
from derive.models.model import Model
from derive.solving.executors import run_all
from derive.theory import derivation_of

BUNDLED = Path(__file__).parent / "bundled"


def check(
    claims: str | Path,
    progress: Callable[[int, int, str], None] | None = None,
    *,
    encoding: str | None = None,
    executor: Executor | None = None,
) -> Audit:
    """The verdict on each claim of a claims file or a bundled audit, or on each chain of a LaTeX file.

    `progress` is called with the number of claims done, their total, and the label of the one in hand.
    `encoding` is that of the tables, if it cannot be told from their content. With an executor, formulas,
    inequalities and tables are judged side by side.
    """
    path = find_file(claims, BUNDLED, "claims")
    report = progress or (lambda *_: None)
    with located(str(claims)):
        if path.suffix.lower() == ".tex":
            title, (stated, draft) = "", read_draft(path)
        else:
            (title, stated), draft = read_claims(path, encoding), None
        findings, sent = [], run_all(_check_in_place, filter(_can_be_sent, stated), executor)
        for done, claim in enumerate(stated):
            report(done, len(stated), claim.label)
            findings.append(next(sent) if _can_be_sent(claim) else _check_in_place(claim))
    report(len(stated), len(stated), "")
    return Audit(title or str(claims), tuple(findings), draft)


def _can_be_sent(claim: Claim) -> bool:
    """A chain keeps the scope in which it was read, whose closures cannot go to another process."""
    return not isinstance(claim.statement, Steps)


def _check_in_place(claim: Claim) -> Finding:
    with located(claim.label):
        return check_claim(claim)


@np.errstate(all="ignore")
def check_claim(claim: Claim) -> Finding:
    """A claim that cannot be computed is undecided, and costs the others nothing."""
    try:
        finding = _finding(claim.statement)
    except (ArithmeticError, RecursionError) as error:
        finding = Finding(Evidence(doubts=(f"It cannot be computed: {error}.",)))
    return replace(finding, label=claim.label, note=claim.note)


def _finding(statement: Formula | Inequality | Table | Steps | Unclear) -> Finding:
    if isinstance(statement, Formula):
        return check_limit(statement) if statement.limit else check_formula(statement)
    if isinstance(statement, Inequality):
        return check_inequality(statement)
    if isinstance(statement, Steps):
        return check_steps(statement)
    if isinstance(statement, Table):
        return check_table(statement)
    return Finding(Evidence(doubts=(statement.reason,)))


def value_of(model: Model, formula: str, digits: int = 15) -> str:
    """A formula over the model's named quantities, such as "P(2, 1.5)", as a decimal with so many right digits."""
    derivation = derivation_of(model)
    expr = quantity_or_formula(formula, derivation, scope_of(derivation))
    decisions = decisions_of(derivation)
    held = {decisions[name]: value for name, value in model.held}
    if free := [variable for variable in variables_of(derivation, expr) if variable not in held]:
        raise InputError(f"put a number in place of {', '.join(map(str, free))}, as in cost_rate(5, 3.98)")
    value = precise(derivation, expr, resolved(dict(model.parameters) | held), digits)
    return str(mpmath.nstr(value, digits, strip_zeros=False)).removeprefix("+").removesuffix(".")
