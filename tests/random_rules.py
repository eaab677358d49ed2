"""Random event models that mix the features, each solved by the theory and by the simulator.

`python -m tests.random_rules FIRST LAST` runs a range of seeds, and prints every model on which the two differ.
"""

import json
import random
import sys
import time
from collections import Counter
from typing import NamedTuple

import derive
from derive.errors import AccuracyError, InputError

CYCLES = 40_000
# A normal error passes this once in 1.7 million trials. The bias is that of the simulator's quadrature.
DEVIATIONS, BIAS = 5, 1e-5


class Draft:
    """The tables of a model whose times are near 1, as features are added to it."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.events, self.rules, self.state, self.running, self.goal = [], [], {}, {}, {}
        self.parameters, self.decide, self.values = {}, {}, {}

    def pick(self, *choices):
        return self.random.choice(choices)

    def maybe(self, chance):
        return self.random.random() < chance

    def number(self, low, high):
        """Written out, or as a parameter."""
        value = round(self.random.uniform(low, high), 2)
        if self.maybe(0.6):
            return str(value)
        self.parameters[name := f"p{len(self.parameters)}"] = value
        return name

    def decision(self, name, value, **more):
        self.decide.setdefault(name, {"from": 1, "integer": True} if isinstance(value, int) else {"from": 0} | more)
        self.values.setdefault(name, value)
        return name

    def time(self, name, low, high):
        # Round times make things fall due at the same moment.
        return self.decision(name, max(round(self.random.uniform(low, high) * 4) / 4, 0.25))

    def law(self):
        return self.pick(
            lambda: f"exponential(mean={self.number(0.4, 1.2)})",
            lambda: f"gamma(shape={self.number(0.8, 3)}, mean={self.number(0.4, 1.2)})",
            lambda: f"weibull(shape={self.number(0.8, 3)}, scale={self.number(0.5, 1.2)})",
            lambda: f"lognormal(sigma={self.number(0.3, 0.8)}, mean={self.number(0.4, 1.2)})",
            lambda: f"uniform(low={self.number(0, 0.4)}, high={self.number(0.8, 1.6)})",
        )()

    def hazard(self, age):
        weibull = lambda: f"hazard(weibull(shape={self.number(0.7, 2.6)}, scale={self.number(1.2, 2)}), {age})"  # noqa: E731
        return self.pick(
            weibull,
            weibull,
            lambda: self.number(0.4, 1.2),
            lambda: f"({self.number(0.1, 0.5)} + {self.number(0.2, 0.6)}*{age})",
            lambda: f"hazard(gamma(shape={self.number(1.2, 3)}, scale={self.number(0.4, 0.8)}), {age})",
            lambda: f"piecewise({self.number(0, 0.5)}, {age} < {self.number(0.4, 1.5)}, {self.number(0.7, 1.5)})",
        )()

    def cost(self, base, *names):
        extra = self.pick("", "", *(f" + {self.number(0.1, 1)}*{name}" for name in (*names, "t")))
        return self.number(base / 2, base * 2) + extra

    def event(self, name, **keys):
        downtime = {"time": self.pick(self.number(0.02, 0.2), f"0.05*{name}")} if self.maybe(0.25) else {}
        self.events.append({"name": name, "cost": self.cost(1, name), **downtime, **keys})
        return self.events[-1]

    def rule(self, **keys):
        downtime = {"time": self.number(0.05, 0.4)} if self.maybe(0.25) else {}
        self.rules.append({"cost": self.cost(6, "failure"), **downtime, **keys})

    def count_limit(self, name, decision="N"):
        on = self.pick({}, {"on": name})
        self.rule(when=f"{name} >= {self.decision(decision, self.random.randint(1, 5))}", **on)

    @property
    def failure(self):
        return self.events[0]

    def multiply(self, factor):
        self.failure["intensity"] = f"({factor})*{self.failure['intensity']}"

    def on_age(self):
        self.state["age"] = {"rate": 1}
        self.failure["intensity"] = self.failure["intensity"].replace(", t)", ", age)").replace("*t)", "*age)")
        self.failure["intensity"] = self.failure["intensity"].replace(" t <", " age <")

    def tables(self):
        tables = {"parameters": self.parameters, "decide": self.decide, "state": self.state, "event": self.events}
        tables |= {"replace": self.rules, "running": self.running, "goal": self.goal}
        return {name: table for name, table in tables.items() if table}


def count_dependence(draft):
    growth = f"1 + {draft.number(0.05, 0.3)}*failure"
    draft.multiply(draft.pick(growth, "0.8^failure", "max(3 - failure, 0)/2", "piecewise(1, failure < 2, 1.5)"))


def catastrophe(draft):
    draft.event("fatal", intensity=f"{draft.pick('0.3', '0.1*(1 + failure)')}*{draft.hazard('t')}")
    draft.rule(on="fatal", **draft.pick({}, {}, {"when": "fatal >= 2"}, {"when": "t > 0.75"}))


def service(draft):
    every = draft.pick("S", "S", "S*(1 + service/4)", "x")
    if every == "x":
        draft.decision("x", [draft.pick(0.5, 0.75, 1.1) for _ in range(3)], size=3)
        draft.rule(when="service >= 3", **draft.pick({}, {"on": "service"}))
    else:
        draft.time("S", 0.4, 1.2)
    own = draft.event("service", every="x(service + 1)" if every == "x" else every)
    if draft.maybe(0.6):
        draft.on_age()
        own["set"] = {"age": draft.pick("0", f"{draft.number(0.2, 0.8)}*age", "max(age - 0.4, 0)", "t/2")}
    if draft.maybe(0.4):
        draft.multiply("1.15^service")
    if draft.maybe(0.4):
        draft.count_limit("service", "M")
    if draft.maybe(0.3):
        draft.rule(on="service", when="failure >= 2")


def alarm(draft):
    when = draft.pick("t >= 1", "failure >= 2", "t >= 0.5 and failure >= 1", "t > 0.75*(alarm + 1)", "t^2 >= 2")
    draft.event("alarm", when=when)
    if draft.maybe(0.5):
        draft.multiply("1/(1 + alarm)")


def whole_level(draft):
    draft.state["level"] = {"start": draft.pick(0, 1)}
    draft.failure.setdefault("set", {})["level"] = draft.pick("min(level + 1, 3)", "min(level + 2, 4)", "1 - level")
    mend = draft.pick({"intensity": "0.8*level"}, {"every": 0.75}, {"when": "level >= 3"})
    draft.event("mend", set={"level": draft.pick("0", "max(level - 1, 0)")}, **mend)
    draft.multiply("1 + level/4")
    if draft.maybe(0.4):
        draft.running["up"] = "level < 2"


def quote(draft):
    draft.state["quote"] = {}
    draft.failure.setdefault("set", {})["quote"] = (
        f"{draft.pick('', '', '(1 + t/4)*', '1.1^failure*')}draw({draft.law()})"
    )
    draft.failure[draft.pick("cost", "cost", "time")] = draft.pick("quote", "quote^2", "min(quote, 1)")
    if draft.maybe(0.7):
        draft.rule(on="failure", when=draft.pick("quote > L", "quote > L*(1 + 1/failure)", "quote + t/4 > L"))
        draft.time("L", 0.8, 1.8)


def steady_wear(draft):
    draft.state["wear"] = {"start": draft.pick(0, 0.5), "rate": draft.number(0.3, 1.2)}
    draft.pick(lambda: draft.multiply("1 + wear/3"), lambda: draft.rule(when="wear + failure/2 >= 2.5"))()


def virtual_age(draft):
    draft.on_age()
    draft.failure.setdefault("set", {})["age"] = draft.pick("0", f"{draft.number(0.2, 0.8)}*t", "t/(2 + failure)")
    if draft.maybe(0.3):
        draft.rule(when=f"age >= {draft.time('A', 1, 2)}")


def delay(draft):
    draft.state["since"] = {"rate": 1}
    draft.event("defect", intensity=f"piecewise({draft.hazard('t')}, defect == 0, 0)", set={"since": 0})
    draft.event("breakdown", intensity=f"defect*{draft.hazard('since')}")
    draft.rule(on="breakdown")
    if draft.maybe(0.6):
        draft.event("inspection", every=draft.time("I", 0.5, 1.2))
        draft.rule(on="inspection", when="defect >= 1")


def jobs(draft):
    draft.event("job", every=f"draw({draft.law()})")
    draft.pick(
        lambda: draft.count_limit("job", "J"),
        lambda: draft.rule(on="job", when="t >= 1.5"),
        lambda: draft.rule(when="t >= 1.25 and job >= 2"),
        lambda: draft.rule(on="job", when="failure >= 1"),
    )()


def damage(draft):
    draft.state["damage"] = {}
    source = draft.pick({"intensity": draft.hazard("t")}, {"every": 0.5}, None)
    shock = draft.event("shock", **source) if source else draft.failure
    shock.setdefault("set", {})["damage"] = f"damage + draw({draft.law()})"
    draft.rule(when=f"damage > {draft.number(2, 3)}")
    if draft.maybe(0.6):
        draft.rule(when=f"damage >= {draft.time('Z', 1, 2)}", **draft.pick({}, {"on": shock["name"]}))


def lasting_age(draft):
    draft.on_age()
    draft.failure.setdefault("set", {})["age"] = "0.7*age"


def running(draft):
    draft.running["cost_rate"] = draft.pick("0.3", "0.2*failure", "0.3*t", "piecewise(1, t > 1, failure/4)", "sqrt(t)")
    if draft.maybe(0.4):
        draft.running.setdefault("up", draft.pick("failure == 0", "failure < 2 or t < 1", "t > 0.25"))


def discount(draft):
    draft.goal["discount"] = draft.number(0.05, 0.5)


FEATURES = {
    **{count_dependence: 0.35, catastrophe: 0.3, service: 0.3, alarm: 0.15, whole_level: 0.15, quote: 0.2},
    **{steady_wear: 0.1, running: 0.3, discount: 0.25},
    **{virtual_age: 0.13, delay: 0.1, jobs: 0.12, damage: 0.14, lasting_age: 0.03},
}


def drafted(seed):
    draft = Draft(seed)
    draft.event("failure", intensity=draft.hazard("t"))
    for feature, chance in FEATURES.items():
        if draft.maybe(chance):
            feature(draft)
    if draft.maybe(0.4):
        draft.count_limit("failure")
    age = draft.time("T", 1, 3)
    # Only the first of these is sure to end a cycle whose failures may cease.
    ending = draft.pick({"when": "t >= T"}, {"when": "t > T"}, {"when": "t >= T and failure >= 1"}, {"on": "failure"})
    draft.rule(**{"when": f"t >= {age}"} | (ending if "max(3" not in draft.failure["intensity"] else {}))
    draft.random.shuffle(draft.rules)
    draft.random.shuffle(draft.events)
    return draft


class Outcome(NamedTuple):
    """`kind` is exact, simulated, refused or wrong."""

    kind: str
    detail: str


def outcome_of(seed, cycles=CYCLES):
    draft = drafted(seed)
    model = derive.load(derive.define(**draft.tables()), **draft.values)
    sample = derive.simulate(model, cycles=cycles, seed=seed)
    try:
        derivation = derive.derivation(model)
        if derivation.is_simulated:
            return Outcome("simulated", derivation.reason)
        point = derive.evaluate(derivation)
    except (InputError, AccuracyError) as error:
        return Outcome("refused", str(error))
    errors = {"cost_rate": "standard_error", "cycle_length": "cycle_length_error", "availability": "availability_error"}
    for name, value in point.results.items():
        seen, error = getattr(sample, name), getattr(sample, errors[name])
        # An ending too rare to have been seen leaves no trace in the standard error.
        if not abs(seen - value) <= DEVIATIONS * error + (BIAS + DEVIATIONS / cycles) * abs(seen):
            return Outcome(
                "wrong", f"{name} is {value:.7g} by {derivation.method}, but simulated {seen:.7g} ± {error:.2g}"
            )
    return Outcome("exact", derivation.method)


def main(first, last):
    tally = Counter()
    for seed in range(first, last):
        start, outcome, draft = time.process_time(), outcome_of(seed), drafted(seed)
        tally[outcome.kind] += 1
        print(seed, f"{time.process_time() - start:.1f} s", *outcome, sep="\t", flush=True)
        if outcome.kind in ("wrong", "refused"):
            print(json.dumps(draft.tables()), draft.values, flush=True)
    print(dict(tally))
    return tally["wrong"]


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
