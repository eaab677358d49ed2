"""What every method gives of a cycle, and the rates that follow from it."""

from dataclasses import dataclass

from derive.models.event import Event, EventModel

SIMULATION = "simulation"


def ending_name(position: int) -> str:
    """The quantity that is the chance of a cycle's ending by this rule, counted from 1."""
    return f"ends_by_rule_{position}"


def count_name(event: Event) -> str:
    """The quantity that is the mean number of these events in a cycle."""
    return f"number_of_{event.name}"


@dataclass(frozen=True)
class Mean:
    """`tally` is what a simulation calls it."""

    name: str
    tally: str
    latex: str
    description: str


def means(model: EventModel) -> list[Mean]:
    """The means over a cycle that the results rest on."""
    found = [
        *(
            Mean(ending_name(i), f"count {rule.key}", rf"\pi_{{{i}}}", f"Chance that a cycle ends by rule {i}")
            for i, rule in enumerate(model.rules, 1)
        ),
        *(
            Mean(
                count_name(event),
                f"count {event.name}",
                rf"\bar{{n}}_{{{i}}}",
                f"Mean number of the event {event.name} in a cycle",
            )
            for i, event in enumerate(model.events, 1)
        ),
        Mean("cycle_length", "length", "L", "Mean cycle length"),
    ]
    if model.discount == 0:
        found.append(Mean("cycle_cost", "cost", "A", "Mean cost of a cycle"))
    else:
        found.append(Mean("discounted_length", "span", "L_r", "Mean present value of a cycle's time"))
        found.append(Mean("cycle_cost", "cost", "A", "Mean present value of a cycle's costs"))
    if model.has_downtime:
        found.append(Mean("cycle_uptime", "uptime", "U", "Mean time that the system is up in a cycle"))
    return found


def rates(model: EventModel) -> list[tuple[Mean, str, str]]:
    """Each rate, with the means above and below its line."""
    cost = (Mean("cost_rate", "", "C", "Long-run cost rate, by renewal reward"), "cycle_cost", "cycle_length")
    if model.discount != 0:
        description = "The discount rate times the present value of all cycles, which is a geometric series"
        cost = (Mean("cost_rate", "", "C", description), "cycle_cost", "discounted_length")
    up = Mean("availability", "", r"\mathrm{Av}", "Long-run share of time that the system is up, by renewal reward")
    return [cost, *[(up, "cycle_uptime", "cycle_length")] * model.has_downtime]
