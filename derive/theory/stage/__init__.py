"""Stage models: working periods and repair periods alternate, and degrade."""

from derive.formula.symbols import RESERVED
from derive.models.model import StageModel
from derive.theory.derivation import Derivation, Steps, call
from derive.theory.renewal import R, renewal_reward
from derive.theory.stage.periods import REPAIR, WORKING, Side, constant, define_means, define_transforms, given_side
from derive.theory.stage.policies import define_totals
from derive.theory.stage.sums import define_distribution


def sides_of(model: StageModel, steps: Steps | None = None) -> tuple[Side, Side]:
    steps = steps or Steps()
    return given_side(steps, WORKING, model.working), given_side(steps, REPAIR, model.repair)


def stage_derivation(model: StageModel) -> Derivation:
    steps = Steps()
    sides = sides_of(model, steps)
    fee = constant(steps, "cost_per_repair", model.cost_per_repair, "c_f", "Fixed cost of each repair begun")
    steps.define(R, model.replacement_cost, "R", "Cost of a replacement")
    pause = constant(steps, "replacement_time", model.replacement_time, r"\tau", "Mean time that a replacement takes")
    pause_rate = constant(steps, "replacement_cost_rate", model.replacement_cost_rate, "c_p", "Cost rate in that time")

    for side in sides:
        steps.section = f"{side.words.name.capitalize()} periods"
        define_means(steps, side)
        define_transforms(steps, side)
        define_distribution(steps, side)

    steps.section = f"Policy {model.policy.name}"
    working_time, reward, repair_time, repair_cost, repairs = define_totals(steps, model.policy, *sides)
    cost = repair_cost + fee * repairs - reward + R + pause_rate * pause
    limits = tuple(RESERVED[name] for name in model.policy.limits)
    renewal_reward(steps, limits, cost, working_time + repair_time + pause)
    # Only where a goal may name it, since the results of a plain model are fixed.
    if model.goal or model.late:
        share = working_time / call("cycle_length", *limits)
        steps.define(call("availability", *limits), share, r"\mathrm{Av}", "Long-run share of time spent working")
    return steps.derivation(model)
