"""What happens between events: how long it is until a random one, and what running costs meanwhile."""

from functools import lru_cache

import numpy as np
import sympy as sp
from scipy import special

from derive.errors import located
from derive.verification.simulation.event.effort import PANEL
from derive.verification.simulation.event.marching import ROUNDING, Invalid, Marched, march
from derive.verification.simulation.event.states import Rates, States, slope_of
from derive.verification.simulation.event.system import System, bad_value, described

# The integral of the intensities up to a random event is 1 on average, and errors count against this share of that.
UNIT_MASS = 0.3
# Where in a stretch the size of a running cost is read.
SAMPLES = np.array([[0.1], [0.5], [0.9]])


def wait(system: System, states: States, horizon: np.ndarray, target: np.ndarray, stride: np.ndarray) -> Marched:
    """Until the integral of all intensities reaches the target, or else to the horizon."""
    formulas = [event.intensity for event in system.random]
    gates = [states.value(_gate(formula, states.rates), after=True) != 0 for formula in formulas]

    def intensities(cycles: np.ndarray, times: np.ndarray) -> np.ndarray:
        PANEL.charge(states.meter, len(cycles))
        found = np.zeros((len(formulas), *times.shape))
        for row, formula, gate in zip(found, formulas, gates, strict=True):
            if (possible := gate[cycles]).any():
                np.copyto(row, states.later(formula, times, cycles), where=possible)
        return found

    try:
        if not any(map(states.moves, formulas)):
            rates = np.reshape([states.value(each, after=True) for each in formulas], (len(formulas), len(states)))
            return _steadily(rates, horizon, target)
        with located(" or ".join(f"{event.key}.intensity" for event in system.random)):
            return march(intensities, states.ages, horizon, target, stride, np.full(len(states), UNIT_MASS))
    except Invalid as fault:
        key, state = f"{system.random[fault.rate].key}.intensity", described(states, fault.cycle, fault.time)
        raise bad_value(key, "the intensity", fault.value, state) from None


@lru_cache(maxsize=256)
def _gate(intensity: sp.Expr, rates: Rates) -> sp.Expr:
    """Factors such as a count. Where they are 0 the event is ruled out, whatever the rest of the formula comes to."""
    factors = (each for each in sp.Mul.make_args(intensity) if each.free_symbols and not each.is_Pow)
    return sp.Mul(*(each for each in factors if slope_of(each, rates) == 0))


def _steadily(rates: np.ndarray, horizon: np.ndarray, target: np.ndarray) -> Marched:
    for rate, cycle in np.argwhere(~np.isfinite(rates) | (rates < -ROUNDING * abs(rates).sum(axis=0)))[:1]:
        raise Invalid(rate, cycle, 0.0, rates[rate, cycle])
    total = rates.sum(axis=0)
    time = np.minimum(np.where(total > 0, target / total, np.inf), horizon)
    return Marched(time, np.where(total > 0, total * time, 0), time < horizon, np.maximum(rates, 0))


def present_time(time: np.ndarray, discount: float) -> np.ndarray:
    """The present value of a payment at rate 1 for this long."""
    return np.asarray(time * special.exprel(-discount * time)) if discount else time


def running_cost(system: System, states: States, time: np.ndarray) -> np.ndarray:
    """Its value at the start of the stretch."""
    formula, key = system.model.running_cost, "running.cost_rate"

    def rate(cycles: np.ndarray, times: np.ndarray) -> np.ndarray:
        PANEL.charge(states.meter, len(cycles))
        return np.asarray(states.later(formula, times, cycles) * np.exp(-system.discount * times))[None]

    if not states.moves(formula):
        value = states.value(formula, after=True)
        for cycle in np.flatnonzero(~np.isfinite(value))[:1]:
            raise bad_value(key, "the cost", abs(value[cycle]), described(states, cycle))
        return np.asarray(value * present_time(time, system.discount))
    size = np.nan_to_num(abs(rate(np.arange(len(states)), SAMPLES * time)[0]), posinf=0).mean(axis=0) * time
    try:
        with located(key):
            return march(rate, states.ages, time, np.full(len(states), np.inf), time, size).integral
    except Invalid as fault:
        raise bad_value(key, "the cost", abs(fault.value), described(states, fault.cycle, fault.time)) from None
