"""The laws of the counts. Each probability includes the event that no perfect repair has ended the cycle."""

import sympy as sp

from derive.formula.symbols import N, n, t
from derive.theory.antiderivatives import general_case, growth, integral_to
from derive.theory.derivation import Steps, call
from derive.theory.intensity.process import Process, alpha, beta, decayed, earlier, intensity

i, j = sp.symbols("i j", integer=True, nonnegative=True)
z1, z2 = sp.symbols("z_1 z_2", nonnegative=True)


def define_distributions(steps: Steps, process: Process) -> None:
    if process.g != 0:
        steps.section = "Polya repairs"
        _polya_count(steps, process)
        if process.k == 0:
            _polya_types(steps, process)
        if process.m != 0:
            steps.section = "Polya and minimal repairs together"
            _both_counts(steps, process)
    steps.section = "The count that N limits"
    _limited_count(steps, process)
    steps.section = "With no limit on the count"
    _unlimited(steps, process)


def _polya_law(counts: list[sp.Expr], means: list[sp.Expr], cumulative: sp.Expr) -> sp.Expr:
    """The negative multinomial law, which is a product of Poisson laws at α = 0."""
    r, none = beta / alpha, sp.exp(-beta * cumulative)

    def powers(rate: sp.Expr) -> sp.Expr:
        return sp.Mul(
            *((rate * mean) ** count / sp.factorial(count) for count, mean in zip(counts, means, strict=True))
        )

    general = sp.gamma(r + sp.Add(*counts)) / sp.gamma(r) * powers(alpha) * none
    return sp.Piecewise((powers(beta) * none, sp.Eq(alpha, 0)), (general, True))


def _polya_count(steps: Steps, process: Process) -> None:
    g, k, H = process.g, process.k, process.H
    closed = growth(-alpha, H) if k == 0 else None
    v = steps.define(call("v", t), decayed(earlier(g), H), "v", "Discounted cumulative Polya intensity", closed)
    u = steps.define(call("u", t), alpha * v(t), "u", "Parameter of the negative binomial law")
    positive = sp.exp(-alpha * H) + (alpha * decayed(earlier(k), H) if k != 0 else 0)
    steps.define(call("complement", t), 1 - u(t), r"\bar{u}", "Its complement, which is positive", positive)
    steps.define(call("P", n, t), _polya_law([n], [v(t)], H), "P", "Probability of n Polya repairs by age t")


def _polya_types(steps: Steps, process: Process) -> None:
    """Propositions 1 and 2 of Lee, Cha and Finkelstein 2022."""
    types = [index for index, failure in process.types if failure.repair == "polya"]
    if len(types) < 2:
        return
    H, shares = process.H, []
    for index in types:
        share = decayed(earlier(intensity(index)), H)
        shares.append(
            steps.define(call(f"v_{index}", t), share, f"v_{{{index}}}", f"The share of type {index} in v").head
        )
    counts = [sp.Symbol(f"n_{index}", integer=True, nonnegative=True) for index in types]
    joint = _polya_law(counts, shares, H)
    steps.define(call("joint", *counts, t), joint, r"P_{\mathrm{joint}}", "Joint law of the counts of each Polya type")
    for index in types:
        weighted = intensity(index) * sp.exp(alpha * H)
        rate = steps.define(
            call(f"gamma_{index}", t),
            weighted / (alpha * integral_to(weighted) + 1),
            rf"\gamma_{{{index}}}",
            f"Baseline intensity of type {index} seen alone",
        )
        total = steps.define(call(f"Gamma_{index}", t), integral_to(rate(t)), rf"\Gamma_{{{index}}}", "Its integral")
        law = _polya_law([n], [growth(-alpha, total(t))], total(t))
        law = sp.Piecewise((law.args[0].expr.subs(alpha, 0), law.args[0].cond), (general_case(law), True))
        steps.define(
            call(f"marginal_{index}", n, t), law, f"P_{{{index}}}", f"Marginal law of the count of type {index}"
        )


def _both_counts(steps: Steps, process: Process) -> None:
    """K Polya and J minimal repairs. The laws are coefficients of the generating function, in positive terms only."""
    g, m, k, H, M = process.g, process.m, process.k, process.H, process.M
    marked_cumulative = H + (1 - z2) * M
    marked = steps.define(
        call("marked", z1, z2, t),
        decayed(z1 * earlier(g), marked_cumulative),
        r"\tilde{v}",
        "v with Polya repairs marked by z_1 and minimal ones by z_2",
    ).head
    power = sp.Piecewise((sp.exp(beta * marked), sp.Eq(alpha, 0)), ((1 - alpha * marked) ** (-beta / alpha), True))
    description = "Generating function of the Polya and minimal counts"
    steps.define(call("generating_function", z1, z2, t), sp.exp(-beta * marked_cumulative) * power, "G", description)
    between = (alpha * (M - earlier(M))) ** j / sp.factorial(j)
    V = steps.define(call("V", j, t), decayed(earlier(g) * between, H + M), "V", "Coefficient of z_1 z_2^j in marked v")
    none = sp.exp(-beta * (H + M))

    joint = (alpha * (n - 1) + beta) / n * sp.Sum(V(i, t) * call("joint_law", n - 1, j - i, t), (i, 0, j))
    steps.define(
        call("joint_law", n, j, t),
        sp.Piecewise(((beta * M) ** j / sp.factorial(j) * none, sp.Eq(n, 0)), (joint, True)),
        r"P_{KJ}",
        "Probability of n Polya and j minimal repairs",
    )

    rest = steps.define(
        call("minimal_complement", t),
        1 - alpha * V(0, t),
        r"\bar{V}",
        "A complement that is positive",
        sp.exp(-alpha * (H + M)) + alpha * decayed(earlier(m + k), H + M),
    ).head
    weighted = call("minimal_weight", n - 1 - j, t)
    later = (beta * M * call("minimal_law", n - 1, t) + sp.Sum((j + 1) * V(j + 1, t) * weighted, (j, 0, n - 1))) / n
    first = sp.exp(-beta * integral_to((m + k) / rest))
    law = sp.Piecewise((first, sp.Eq(n, 0)), (later, True))
    steps.define(call("minimal_law", n, t), law, "P_{J}", "Probability of n minimal repairs")
    steps.define(
        call("minimal_weight", n, t),
        (beta * call("minimal_law", n, t) + alpha * sp.Sum(V(j + 1, t) * weighted, (j, 0, n - 1))) / rest,
        "W_{J}",
        "Mean of αK + β on that event",
    )


def _limited_count(steps: Steps, process: Process) -> None:
    model, H, M = process.model, process.H, process.M
    kinds = {failure.repair for failure in model.failures if model.counts(failure)}
    Q = call("Q", n, t)
    if len(kinds) == 2:
        # The generating function at z_1 = z_2, differentiated and read off term by term.
        V, previous = call("V", j, t), call("W", n - 1 - j, t)
        later = (beta * M * call("Q", n - 1, t) + sp.Sum((j + 1) * V * previous, (j, 0, n - 1))) / n
        law = sp.Piecewise((sp.exp(-beta * (H + M)), sp.Eq(n, 0)), (later, True))
        weighted = beta * Q + alpha * sp.Sum(V * previous, (j, 0, n - 1))
    elif "polya" in kinds:
        law, weighted = call("P", n, t), (alpha * n + beta) * Q
    elif kinds:
        law, weighted = (beta * M) ** n / sp.factorial(n) * sp.exp(-beta * (H + M)), beta * Q
    else:
        law, weighted = sp.Piecewise((sp.exp(-beta * H), sp.Eq(n, 0)), (0, True)), beta * Q
    steps.define(Q, law, "Q", "Probability of n counted failures by age t")
    W = steps.define(call("W", n, t), weighted, "W", "Mean of αK + β on that event")
    steps.define(call("survival", N, t), sp.Sum(Q, (n, 0, N - 1)), "S", "Probability that a cycle reaches age t")
    steps.define(call("weight", N, t), sp.Sum(W(n, t), (n, 0, N - 1)), "w", "Mean of αK + β on that event")
    density = process.total(intensity, model.counts) * W(N - 1, t)
    steps.define(call("density", N, t), density, "f", "Density of the time of the N-th counted failure")


def _unlimited(steps: Steps, process: Process) -> None:
    rest = call("complement", t) if process.g != 0 else sp.S.One
    if process.k == 0:
        alive = sp.S.One
    else:
        alive = sp.exp(-beta * (integral_to(process.k / rest) if process.g != 0 else process.H))
    description = "Probability of no perfect repair by age t"
    survival = steps.define(call("unlimited_survival", t), alive, r"S_{\infty}", description).head
    description = "Mean of αK + β on that event"
    weight = steps.define(call("unlimited_weight", t), beta * survival / rest, r"w_{\infty}", description).head
    for index, _ in process.types:
        steps.define(
            call(f"expected_count_{index}", t),
            integral_to(intensity(index) * weight),
            f"E_{{{index}}}",
            f"Expected failures of type {index} by age t",
        )
    steps.define(
        call("pooled_intensity", n, t),
        (alpha * n + beta) * call("lambda", t),
        r"\mu",
        "Intensity of failures of any type after n Polya repairs",
    )
