"""A stage model in words."""

from collections.abc import Iterator

from derive.models.model import Periods, StageModel
from derive.present.document import Block, Inline, Paragraph, Table, listed
from derive.present.notation import Notation, prose
from derive.present.views.wording import law_words


def description(model: StageModel, notation: Notation) -> Iterator[Block]:
    charges = {
        "Cost of each repair": model.cost_per_repair,
        "Time to replace": model.replacement_time,
        "Cost rate while replacing": model.replacement_cost_rate,
    }
    rows = [
        *_periods(model.working, "Working", "reward", notation),
        *_periods(model.repair, "Repair", "cost", notation),
        ("Cost of a replacement", notation.math(model.replacement_cost)),
        *((label, notation.math(value)) for label, value in charges.items() if value != 0),
    ]
    yield Table(("Part", "Definition"), rows)
    yield Paragraph(prose("Period n is a draw from its law, divided by the trend."))


def _periods(periods: Periods, kind: str, rate: str, notation: Notation) -> Iterator[tuple[str, Inline]]:
    math = notation.math
    if periods.shocks:
        yield "Gaps between shocks", law_words(periods.law, notation)
        yield "Damage of a shock", law_words(periods.shocks.damage, notation)
        yield "Fatal damage", ("above ", math(periods.shocks.threshold))
    else:
        yield f"{kind} periods", law_words(periods.law, notation)
    if periods.trend != 1:
        yield f"{kind} trend", math(periods.trend)
    if periods.rate != 0 and not periods.states:
        yield f"{kind} {rate} rate", math(periods.rate)
    for index, state in enumerate(periods.states, 1):
        facts = ("probability ", math(state.probability)), ("ratio ", math(state.ratio))
        yield f"{kind} state {index}", listed([*facts, (f"{rate} rate ", math(state.rate))])
    if periods.negligible_probability != 0:
        chance, time = math(periods.negligible_probability), math(periods.negligible_time)
        yield "Negligible repairs", ("probability ", chance, ", time ", time)
