"""An event model in words, and the method that its structure calls for."""

from collections.abc import Iterator

from derive.models.event import Event, EventModel
from derive.present.document import Block, Code, Inline, Paragraph, Table, listed
from derive.present.notation import Notation
from derive.present.views.numbers import estimate, rounded
from derive.solving.results import Estimate, Point
from derive.theory import derivation_of

TALLY_DIGITS = 4
_HOW = {
    "forward equations": "The law of the state solves forward equations, with no state cut off.",
    "integral equation": "The law of the state follows from an integral over the time of the last reset.",
    "convolution": "Given the count, the law of the total is a convolution.",
    "simulation": "No exact method is shown to apply, so the means below are estimated from simulated cycles.",
}


def description(model: EventModel, notation: Notation) -> Iterator[Block]:
    """Formulas are shown as they were written, since definitions are written out in the model's own."""
    written = dict(model.written)

    def charges(key: str) -> list[Inline]:
        return [Code(written.get(f"{key}.{part}", "0")) for part in ("cost", "time")]

    if model.variables:
        rows = [(Code(each.name), notation.math(each.start), notation.math(each.rate)) for each in model.variables]
        yield Table(("Variable", "Starts at", "Grows at the rate"), rows)
    events = [(Code(each.name), _occurs(each, written), *charges(each.key)) for each in model.events]
    yield Table(("Event", "Occurs", "Cost", "Downtime"), events)
    rules = []
    for position, rule in enumerate(model.rules, 1):
        on = [("on ", Code(rule.on))] if rule.on else []
        when = [("when ", Code(written[key]))] if (key := f"{rule.key}.when") in written else []
        rules.append((str(position), listed([*on, *when]), *charges(rule.key)))
    yield Table(("Rule", "Ends the cycle", "Cost", "Downtime"), rules)
    words = {"running.cost_rate": "Running costs ", "running.up": "The system is up while "}
    yield from (Paragraph((opening, Code(written[key]), ".")) for key, opening in words.items() if key in written)
    if model.discount != 0:
        yield Paragraph(("Costs are discounted at the rate ", notation.math(model.discount), "."))


# A derivation opens with the rules, as a paper would.
statement = description


def _occurs(event: Event, written: dict[str, str]) -> Inline:
    words = {"intensity": "at the rate ", "every": "every ", "when": "when "}
    parts = [(words[key], Code(written[f"{event.key}.{key}"])) for key in words if getattr(event, key) is not None]
    prefix = f"{event.key}.set."
    sets = [Code(f"{key.removeprefix(prefix)} = {text}") for key, text in written.items() if key.startswith(prefix)]
    return listed([*parts, *[("sets ", listed(sets))] * bool(sets)], "; ")


def legend(model: EventModel) -> Iterator[Block]:
    derivation = derivation_of(model)
    yield Paragraph(f"Method: {derivation.method}, since {derivation.reason}. {_HOW[derivation.method]}")
    if derivation.is_simulated:
        return
    yield from map(Paragraph, derivation.legend)
    if assumed := [each for each in derivation.model.requirements if each.is_assumed]:
        signs = listed([Code(f"{each.value} >= 0".replace("**", "^")) for each in assumed])
        yield Paragraph(("The derivation holds where ", signs, "."))


def tallies(point: Point) -> Iterator[Block]:
    def figures(values: dict[str, float]) -> Inline:
        return listed([(Code(name), " ", shown(value)) for name, value in values.items()])

    def shown(value: float) -> Inline:
        return estimate(value) if isinstance(value, Estimate) else rounded(value, TALLY_DIGITS)

    if point.endings:
        yield Paragraph(("Chance that a cycle ends by each rule: ", figures(point.endings), "."))
    if point.counts:
        yield Paragraph(("Mean number of each event in a cycle: ", figures(point.counts), "."))
