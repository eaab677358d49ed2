"""The whole course of a few cycles, for drawing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.models.event import EventModel
from derive.verification.simulation.event.chance import Chance
from derive.verification.simulation.event.cycles import Cycles
from derive.verification.simulation.event.system import system_of
from derive.verification.simulation.ledger import Ledger


@dataclass(frozen=True)
class Course:
    """The cost so far and the variables at each change. `marks` has the position and kind of each event and the end."""

    times: np.ndarray
    costs: np.ndarray
    variables: dict[str, np.ndarray]
    marks: list[tuple[int, str]]


@np.errstate(all="ignore")
def courses(model: EventModel, limits: Mapping[str, Any], size: int) -> list[Course]:
    ledger = Ledger(size, size)
    rows: list[list[list[Any]]] = [[] for _ in range(size)]
    marks: list[list[tuple[int, str]]] = [[] for _ in range(size)]

    def observe(changed: np.ndarray) -> None:
        for cycle in changed:
            marks[cycle] += [(len(rows[cycle]), event.kind) for event in ledger.paths[cycle][len(marks[cycle]) :]]
            variables = (cycles.state.own[each.symbol][cycle] for each in model.variables)
            rows[cycle].append([ledger.time[cycle], ledger.cost[cycle], *variables])

    cycles = Cycles(system_of(model, limits), ledger, Chance(0), observer=observe)
    observe(np.arange(size))
    cycles.play()
    names, tables = [each.name for each in model.variables], (np.array(each).T for each in rows)
    return [
        Course(times, costs, dict(zip(names, variables, strict=True)), own)
        for (times, costs, *variables), own in zip(tables, marks, strict=True)
    ]
