"""The law of a random variable, and the families of laws that have names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from derive.formula.binding import Integral, substitute
from derive.formula.kinks import derivative
from derive.formula.symbols import GammaTail, opaque, t

Given = Mapping[str, sp.Expr]


@dataclass(frozen=True)
class Law:
    """A law by formulas in t, which hold for every t ≥ 0. No draw lies below `lower` or above `upper`.

    `mean` is None if it needs an integral. `lower` may be negative, as the normal law's is.
    """

    name: str
    arguments: tuple[tuple[str, sp.Expr], ...]
    survival: sp.Expr
    mean: sp.Expr | None = None
    lower: sp.Expr = sp.S.Zero
    upper: sp.Expr = sp.oo
    known_density: sp.Expr | None = None
    known_distribution: sp.Expr | None = None

    @property
    def density(self) -> sp.Expr:
        return -derivative(self.survival) if self.known_density is None else self.known_density

    @property
    def distribution(self) -> sp.Expr:
        """1 - survival, in a form that `stable` keeps from cancelling, where there is one."""
        return 1 - self.survival if self.known_distribution is None else self.known_distribution

    def shifted(self, location: sp.Expr) -> "Law":
        """The law of a draw plus `location`. It has another name, since what holds of its family may not hold of it."""
        if location == 0:
            return self

        def moved(formula: sp.Expr, before: int) -> sp.Expr:
            after = substitute(formula, {t: t - location})
            return after if self.lower == -sp.oo else sp.Piecewise((before, t <= location), (after, True))

        return Law(
            f"shifted {self.name}",
            (*self.arguments, ("location", location)),
            moved(self.survival, 1),
            None if self.mean is None else self.mean + location,
            self.lower + location,
            self.upper + location,
            moved(self.density, 0),
            moved(self.distribution, 0),
        )

    def sum_of(self, count: sp.Expr) -> "Law | None":
        """The law of the sum of `count` ≥ 1 independent draws, if the family is closed under addition."""
        given = dict(self.arguments)
        location = given.pop("location", sp.S.Zero)
        family = self.name.removeprefix("shifted ")
        if self.mean is None or family not in ("exponential", "gamma", "normal"):
            return None
        mean = self.mean - location
        if family == "normal":
            total = named("normal", {"mean": count * mean, "sd": sp.sqrt(count) * given["sd"]})
        else:
            shape = given.get("shape", sp.S.One)
            total = named("gamma", {"shape": count * shape, "scale": mean / shape})
        return total.shifted(count * location)


def by_density(density: sp.Expr) -> Law:
    """Each tail is an integral of its own, so that neither cancels."""
    age = sp.Symbol("x__1", positive=True)
    while density.has(age):
        age = sp.Symbol(age.name + "1", positive=True)
    head, tail = (Integral(substitute(density, {t: age}), (age, *ends)) for ends in ((0, t), (t, sp.oo)))
    return Law("density", (), tail, known_density=density, known_distribution=head)


def _scale(given: Given, mean_at_scale_one: sp.Expr = sp.S.One) -> sp.Expr:
    if "mean" in given:
        return given["mean"] / mean_at_scale_one
    return 1 / given["rate"] if "rate" in given else given["scale"]


def _law(survival: sp.Expr, mean: sp.Expr | None, **known: sp.Expr) -> Law:
    return Law("", (), survival, mean, **known)


def _exponential(given: Given) -> Law:
    return _law(sp.exp(-t / _scale(given)), _scale(given))


def _gamma(given: Given) -> Law:
    shape = opaque(given["shape"])
    scale = _scale(given, shape)
    return _law(GammaTail(shape, t / scale), shape * scale)


def _weibull(given: Given) -> Law:
    shape = opaque(given["shape"])
    factor = sp.gamma(1 + 1 / shape)
    scale = _scale(given, factor)
    survival = sp.exp(-((t / scale) ** shape))
    return _law(survival, scale * factor, known_density=shape / scale * (t / scale) ** (shape - 1) * survival)


def _gaussian(deviation: sp.Expr, sigma: sp.Expr, mean: sp.Expr, lower: sp.Expr) -> Law:
    z = deviation / (sigma * sp.sqrt(2))
    return _law(sp.erfc(z) / 2, mean, lower=lower, known_distribution=(1 + sp.erf(z)) / 2)


def _lognormal(given: Given) -> Law:
    sigma = given["sigma"]
    if "mean" in given:
        mu, mean = sp.log(given["mean"]) - sigma**2 / 2, given["mean"]
    else:
        mu = given["mu"] if "mu" in given else sp.log(given["scale"])
        mean = sp.exp(mu + sigma**2 / 2)
    return _gaussian(sp.log(t) - mu, sigma, mean, sp.S.Zero)


def _normal(given: Given) -> Law:
    return _gaussian(t - given["mean"], given["sd"], given["mean"], -sp.oo)


def _uniform(given: Given) -> Law:
    low, high = given["low"], given["high"]

    def cases(before: int, within: sp.Expr, after: int) -> sp.Expr:
        return sp.Piecewise((before, t < low), (within / (high - low), t < high), (after, True))

    known = {"known_density": cases(0, sp.S.One, 0), "known_distribution": cases(0, t - low, 1)}
    return _law(cases(1, high - t, 0), (low + high) / 2, lower=low, upper=high, **known)


def _loglogistic(given: Given) -> Law:
    shape, scale = opaque(given["shape"]), _scale(given)
    odds = (t / scale) ** shape
    mean = sp.Piecewise((scale * sp.pi / shape / sp.sin(sp.pi / shape), given["shape"] > 1), (sp.oo, True))
    density = shape / scale * (t / scale) ** (shape - 1) / (1 + odds) ** 2
    return _law(1 / (1 + odds), mean, known_density=density, known_distribution=odds / (1 + odds))


def _gompertz(given: Given) -> Law:
    return _law(sp.exp(-given["shape"] * (sp.exp(t / _scale(given)) - 1)), None)


@dataclass(frozen=True)
class Family:
    """One argument is needed from each of `groups`. Those in `signed` may be negative."""

    build: Callable[[Given], Law]
    groups: tuple[tuple[str, ...], ...]
    signed: tuple[str, ...] = ()
    synonyms: tuple[tuple[str, str], ...] = ()


_ENDS = (("lower", "upper"), ("min", "max"), ("a", "b"), ("from", "to"), ("lo", "hi"), ("start", "end"))
LAWS = {
    "exponential": Family(_exponential, (("mean", "scale", "rate"),)),
    "gamma": Family(_gamma, (("shape",), ("mean", "scale", "rate"))),
    "weibull": Family(_weibull, (("shape",), ("mean", "scale", "rate"))),
    "lognormal": Family(_lognormal, (("sigma",), ("mu", "mean", "scale")), ("mu",), (("median", "scale"),)),
    "normal": Family(
        _normal, (("mean",), ("sd",)), ("mean",), (("mu", "mean"), ("sigma", "sd"), ("std", "sd"), ("scale", "sd"))
    ),
    "uniform": Family(
        _uniform,
        (("low",), ("high",)),
        ("low", "high"),
        tuple(pair for ends in _ENDS for pair in zip(ends, ("low", "high"), strict=True)),
    ),
    "loglogistic": Family(_loglogistic, (("shape",), ("scale", "rate")), (), (("median", "scale"),)),
    "gompertz": Family(_gompertz, (("shape",), ("scale", "rate"))),
}


def named(name: str, given: Given) -> Law:
    """A law of one of the families, from arguments that have been checked."""
    return replace(LAWS[name].build(given), name=name, arguments=tuple(sorted(given.items())))
