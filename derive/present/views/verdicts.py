"""Verifications, their checks, and simulations."""

from collections import Counter
from collections.abc import Iterable, Iterator

from derive.present.document import Block, Heading, Inline, Judgement, Numeral, Paragraph, Table, Verdict, listed
from derive.present.notation import Notation, prose, symbol_of
from derive.present.views.models import notation_of, policy_line, title_of
from derive.present.views.numbers import limit, rounded
from derive.theory import derivation_of
from derive.verification.checks import Check, Verification
from derive.verification.simulation import Simulation


def tally(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    order = ("proved", "confirmed", "undecided", "refuted")
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in order if counts[verdict]) or "nothing checked"


def verification_view(verification: Verification, steps: bool = False) -> Iterator[Block]:
    yield Heading(title_of(verification.model))
    yield from verification_blocks(verification, 2, steps)


def verification_blocks(verification: Verification, level: int, steps: bool = False) -> Iterator[Block]:
    notation = notation_of(derivation_of(verification.model)) if steps else None
    for method in dict.fromkeys(check.method for check in verification.checks):
        yield Heading(f"By {method}", level)
        for check in verification.checks:
            if check.method == method:
                yield from _check(check, notation)
    yield Paragraph(verdict_line(verification))


def verdict_line(verification: Verification) -> str:
    outcome = "passed" if verification.passed else "failed"
    return f"Verification {outcome}: {tally(check.verdict for check in verification.checks)}."


def check_view(check: Check) -> Iterator[Block]:
    return _check(check, notation_of(derivation_of(check.model)) if check.model else Notation())


def _check(check: Check, notation: Notation | None) -> Iterator[Block]:
    """With a notation to print them in, the steps follow."""
    theorems = f"Leans on: {'; '.join(check.theorems)}." if check.theorems else ""
    yield Judgement(Verdict(check.verdict), check.name, tuple(filter(None, (check.statement, check.detail, theorems))))
    if notation is None:
        return
    for number, step in enumerate(check.steps, 1):
        words = f"Step {number}. {step.words.rstrip('.')}" + (f" ({step.theorem})" if step.theorem else "")
        yield (
            Paragraph(prose(f"{words}.")) if step.equation is None else notation.statement(prose(words), step.equation)
        )


def simulation_view(simulation: Simulation) -> Iterator[Block]:
    yield Heading(title_of(simulation.model))
    yield policy_line(simulation.model)
    limits: list[Inline] = [
        limit(name, at) if isinstance(at, tuple | list) else (symbol_of(name), " = ", limit(name, at))
        for name, at in simulation.limits.items()
    ]
    yield Paragraph(
        (f"{simulation.cycles:,} cycles with seed {simulation.seed}{', at ' * bool(limits)}", listed(limits), ".")
    )
    rows = [
        ("Cost rate", rounded(simulation.cost_rate, 6), rounded(simulation.standard_error, 2)),
        ("Cycle length", rounded(simulation.cycle_length, 6), rounded(simulation.cycle_length_error, 2)),
        *[("Availability", rounded(simulation.availability or 0, 6), rounded(simulation.availability_error or 0, 2))]
        * (simulation.availability is not None),
        *((f"Per cycle: {kind}", rounded(mean, 4), Numeral()) for kind, mean in simulation.events.items()),
    ]
    yield Table(("Quantity", "Estimate", "Standard error"), rows)
    low, high = (rounded(end, 6) for end in simulation.interval)
    yield Paragraph(("The 95% confidence interval for the cost rate is ", low, " to ", high, "."))
