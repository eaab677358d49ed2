"""An independent reference for intensity models: the forward equations, solved step by step by SciPy."""

from itertools import pairwise

import numpy as np
import sympy as sp
from scipy import special
from scipy.integrate import solve_ivp

from derive.formula.symbols import t
from tests.building import transparent


def as_function(model, formula):
    for parameter, value in reversed(model.parameters):
        formula = formula.xreplace({parameter: value})
    functions = {"GammaTail": special.gammaincc, "erfc": special.erfc, "gamma": special.gamma}
    return sp.lambdify(t, transparent(sp.S(formula)), [functions, "math"])


def forward(model, T, polya, minimal=1, limit=np.inf, thresholds=None):
    """The cost and length of a cycle, the law of the two counts at T, and the expected failures of each type.

    The table of counts has the given size. With one column, minimal repairs are not followed.
    """
    alpha, beta, R = (as_function(model, each)(1) for each in (model.alpha, model.beta, model.replacement_cost))
    failures = [(f, as_function(model, f.intensity), as_function(model, f.cost)) for f in model.failures]
    k, j = np.indices((polya, minimal))
    count = k + j * (model.count == "all")

    def slopes(log_t, state):
        age = np.exp(log_t)
        alive = count < limit if thresholds is None else age < np.array(thresholds)[k]
        law = state[: k.size].reshape(k.shape) * alive
        change, cost, expected = np.zeros(k.shape), 0.0, []
        for failure, intensity, price in failures:
            flow = (alpha * k + beta) * age * intensity(age) * law
            unpaid = (count == limit - 1) & model.counts(failure) & (not model.repair_last_failure)
            cost += (flow * ~unpaid).sum() * (price(age) - R * (failure.repair == "perfect"))
            expected.append(flow.sum())
            if failure.repair == "polya":
                change[1:] += flow[:-1]
            if failure.repair == "minimal":
                change[:, 1:] += flow[:, :-1]
            change -= flow * (failure.repair != "minimal" or minimal > 1 or (model.count == "all" and limit == 1))
        return [*change.ravel(), cost, age * law.sum(), *expected]

    state = np.zeros(k.size + 2 + len(failures))
    state[0] = 1
    ends = sorted({-300.0, -30.0, -8.0, *np.log([T, *(age for age in thresholds or () if 0 < age < T)])})
    for span in pairwise(ends):
        if span[1] <= np.log(T):
            steps = {"rtol": 1e-13, "atol": 1e-17 * min(T, 1), "max_step": (span[1] - span[0]) / 20}
            state = solve_ivp(slopes, span, state, method="DOP853", **steps).y[:, -1]
    return R + state[k.size], state[k.size + 1], state[: k.size].reshape(k.shape), state[k.size + 2 :]


def cycle(model, N, T):
    """The cost rate and the cycle length under finite limits."""
    follows = model.count == "all" and model.has("minimal")
    cost, length, _, _ = forward(model, T, N if model.has("polya") else 1, N if follows else 1, limit=N)
    return cost / length, length
