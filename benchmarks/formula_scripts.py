"""SciPy scripts for three formula models, as an expert would write them, knowing each model's closed forms and scale.

Each solves one parameter set at a time: N rises until the cost does, and the reals are optimized for each N.
"""

import numpy as np
from scipy import optimize, special

LOG_TOLERANCE = 1e-7
_NODES, _WEIGHTS = special.roots_legendre(32)


def catastrophe(T, N, shape, scale, q, cm, cv, cp, cf):
    j = np.arange(N + 1)
    A, H = q ** (j * (j + 1) / 2), (T / scale) ** shape
    reached = special.gammainc(j[1:], H)
    times = scale / shape * special.poch(j[1:], 1 / shape - 1) * special.gammainc(j[:-1] + 1 / shape, H)
    cost = cp + (cf - cp) * (A[:-1] - A[1:]) @ reached + ((cm + cv * j[:-2]) * A[1:-1]) @ reached[:-1]
    return cost / (A[:-1] @ times)


def periodic_service(T, N, shape, scale, a, b, cm, cp, cr):
    k = np.arange(N)
    v = b * T * (1 - b**k) / (1 - b)
    return (cm * a**k @ (((v + T) / scale) ** shape - (v / scale) ** shape) + (N - 1) * cp + cr) / (N * T)


def damage(T, Z, N, rate, k, size, K, cT, cN, cZ, cK):
    j = np.arange(1, N + 1)
    F, G = (np.append(1, special.gammainc(shape, x)) for shape, x in ((j, rate * T), (k * j, Z / size)))
    x, shapes = Z * (_NODES + 1) / 2 / size, k * j[:-1, None]
    densities = np.exp((shapes - 1) * np.log(x) - x - special.gammaln(shapes))
    fatal = np.append(
        special.gammaincc(k, K / size), densities @ (special.gammaincc(k, K / size - x) * _WEIGHTS) * Z / 2 / size
    )
    PT, PN, PK = (F[:-1] - F[1:]) @ G[:-1], F[-1] * G[-1], F[1:] @ fatal
    return (cT * PT + cN * PN + cK * PK + cZ * (1 - PT - PN - PK)) * rate / (G[:-1] @ F[1:])


def _best_age(cost, N, start, p):
    found = optimize.minimize_scalar(
        lambda u: cost(np.exp(u), N, **p),
        bounds=np.log(p["scale"]) + np.array([-3, 3]),
        options={"xatol": LOG_TOLERANCE},
    )
    return found.fun, None


def _best_age_and_level(cost, N, start, p):
    found = optimize.minimize(
        lambda u: cost(np.exp(u[0]), u[1] * p["K"], N, **p),
        [np.log(10 / p["rate"]), 0.7] if start is None else np.minimum(start, [np.log(20 / p["rate"]), 0.9]),
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(-3, 8), (0.01, 1)],
        options={"ftol": 1e-14, "gtol": 1e-10},
    )
    return found.fun, found.x


def by_loop(cost, sets):
    """The least cost rate of each parameter set."""
    inner, rates = _best_age_and_level if cost is damage else _best_age, []
    for p in sets:
        best, start = np.inf, None
        for N in range(1, 200):
            rate, start = inner(cost, N, start, p)
            if rate >= best:
                break
            best = rate
        rates.append(best)
    return np.array(rates)
