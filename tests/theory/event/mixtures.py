"""Models that mix the features of event models, each with a point at which to evaluate it."""

WEAR = "hazard(weibull(shape=2, scale=4), t)"
AGEING = "hazard(weibull(shape=2.5, scale=4), age)"
AGE = {"age": {"rate": 1}}
SERVICE = {"name": "service", "every": "T", "set": {"age": "0.4*age"}, "cost": 1}
CHECK = {"name": "check", "every": "T", "cost": 0.3, "time": 0.1}
SHOCK = {"name": "shock", "intensity": "0.5 + 0.2*t", "set": {"y": "y + draw(gamma(shape=1.5, mean=1))"}, "cost": 0.2}
AT_T = {"when": "t >= T", "cost": 5, "time": 0.2}
FATAL = {"on": "fatal", "cost": 20, "time": 1}


def event(name, intensity, **more):
    return {"name": name, "intensity": intensity, **more}


def rule(when, cost=7, **more):
    return {"when": when, "cost": cost, **more}


def model(events, rules, at, **tables):
    decide = {name: {"from": 1, "integer": True} if name == "N" else {"from": 0} for name in at}
    return {"decide": decide, "event": events, "replace": rules, **tables}, at


def once(name, rate=WEAR, **more):
    return event(name, f"piecewise({rate}, {name} == 0, 0)", **more)


MIXTURES = {
    "service, a fatal failure and a limit on repairs": model(
        [event("minor", AGEING, cost="1 + minor/2", time=0.05), event("fatal", f"0.1*1.2^service*{AGEING}"), SERVICE],
        [FATAL, rule("minor >= N"), rule("service >= 4", 6, on="service")],
        {"T": 2, "N": 3},
        state=AGE,
    ),
    "service with an age limit on its grid": model(
        [event("minor", AGEING, cost=2), SERVICE], [rule("t >= 6", "3 + service + age")], {"T": 2}, state=AGE
    ),
    "service until the virtual age is too high": model(
        [event("minor", AGEING, cost=2), SERVICE], [rule("age >= 3")], {"T": 2}, state=AGE
    ),
    "service that may fail, with discounted downtime": model(
        [
            event("minor", AGEING, cost=2, time=0.3),
            SERVICE | {"time": 0.5, "set": {"age": "age/2", "luck": "draw(uniform(low=0, high=1))"}},
        ],
        [rule("luck < 0.2", 9, on="service", time=1), rule("minor >= N", time=0.4)],
        {"T": 2, "N": 4},
        state=AGE | {"luck": {}},
        goal={"discount": 0.15},
        running={"cost_rate": "0.1*age"},
    ),
    "intervals that shrink": model(
        [event("minor", f"(1 + 0.3*minor)*{AGEING}", cost=2), SERVICE | {"every": "T*0.8^service"}],
        [rule("service >= N", on="service"), rule("t >= 6.5", 4)],
        {"T": 2.5, "N": 5},
        state=AGE,
    ),
    "two kinds of failure, each with a limit": model(
        [event("a", WEAR, cost=1), event("b", "0.3*(1 + b)", cost="b")],
        [rule("a >= N", "5 + b"), rule("b >= 2", 9), AT_T],
        {"T": 5, "N": 3},
    ),
    "a pooled count": model(
        [event("a", f"(0.5*(a + b) + 1)*{WEAR}", cost=1), event("b", f"(0.5*(a + b) + 1)*0.4*{WEAR}", cost=3)],
        [rule("a + b >= N"), AT_T],
        {"T": 4, "N": 4},
    ),
    "a weighted count": model(
        [event("a", WEAR, cost=1, set={"points": "points + 1"}), event("b", 0.3, set={"points": "points + 3"})],
        [rule("points >= 5"), AT_T],
        {"T": 5},
        state={"points": {}},
    ),
    "no limit on a count that feeds itself": model(
        [event("a", "(1 + 0.2*a)*0.4*t", cost="1 + a")], [rule("t >= T", "2 + a^2")], {"T": 3}
    ),
    "a rate that rises geometrically": model(
        [event("a", f"1.3^a*{WEAR}", cost=1)], [rule("a == N", on="a"), AT_T], {"T": 5, "N": 4}
    ),
    "a rate whose form changes with the count": model(
        [event("a", "0.2*a + 0.1*t", cost=1), event("fatal", "0.02*a*t")],
        [FATAL, rule("a >= N"), AT_T],
        {"T": 5, "N": 3},
    ),
    "two units that share a load": model(
        [once("a", f"(1 + b)*{WEAR}", cost=1), once("b", "0.2*(1 + 2*a)", cost=2)],
        [rule("a >= 1 and b >= 1", 15), rule("t >= T", "3 + a + b")],
        {"T": 4},
        running={"up": "a == 0"},
    ),
    "three out of five": model(
        [event("a", f"(5 - a)*{WEAR}")], [rule("a >= 3", 15), rule("t >= T", "3 + a")], {"T": 3}
    ),
    "replacement last": model(
        [event("a", WEAR, cost=1), event("fatal", 0.05)], [FATAL, rule("t >= T and a >= N")], {"T": 4, "N": 2}
    ),
    "overtime with a count": model(
        [event("a", WEAR, cost=1)], [rule("t > T or a >= N", on="a"), rule("t >= 2*T", 4)], {"T": 3, "N": 3}
    ),
    "a deadline that each failure brings nearer": model(
        [event("a", WEAR, cost=1)], [rule("t >= T - a/2", "4 + t")], {"T": 5}
    ),
    "two deadlines that coincide": model(
        [event("a", WEAR, cost=1)], [rule("t > L", 3), rule("t >= T", 8)], {"T": 3, "L": 3}
    ),
    "a cost limit that falls with the count": model(
        [event("a", WEAR, set={"quote": "draw(lognormal(mu=0, sigma=0.7))"}, cost="quote", time="quote/10")],
        [rule("quote > L/a", "9 + quote", on="a"), AT_T],
        {"T": 6, "L": 3},
        state={"quote": {}},
    ),
    "a cost limit with no on, discounted": model(
        [event("a", WEAR, set={"quote": "draw(exponential(mean=1 + age/4))"}, cost="quote", time="quote/5")],
        [rule("quote > L", 9), AT_T],
        {"T": 6, "L": 3},
        state={"quote": {}, **AGE},
        goal={"discount": 0.1},
    ),
    "a count that is inspected": model(
        [event("a", WEAR, cost=1), CHECK, event("fatal", "0.03*a")],
        [FATAL, rule("a >= N", on="check")],
        {"T": 1.5, "N": 2},
        running={"up": "a < 3", "cost_rate": "0.2*a"},
    ),
    "an inspection that may miss": model(
        [once("flaw"), CHECK | {"set": {"u": "draw(uniform(low=0, high=1))"}}, event("fatal", "0.3*flaw")],
        [FATAL, rule("flaw == 1 and u < 0.7", on="check")],
        {"T": 1.5},
        state={"u": {}},
    ),
    "a flag, an inspection and an age limit": model(
        [event("a", f"piecewise({WEAR}, broken == 0, 0)", set={"broken": 1}), CHECK],
        [rule("broken == 1", on="check", time=0.5), rule("t >= L", 3)],
        {"T": 1.5, "L": 4},
        state={"broken": {}},
        running={"up": "broken == 0"},
        goal={"discount": 0.1},
    ),
    "a delay time, with a limit on inspections": model(
        [once("flaw", set={"age": 0}), event("fatal", f"flaw*{AGEING} + 0.01"), CHECK],
        [FATAL, rule("flaw >= 1", 4, on="check"), rule("check >= N", 3, on="check")],
        {"T": 2, "N": 3},
        state=AGE,
    ),
    "a delay time with no inspection": model(
        [once("flaw", set={"age": 0}, cost=1), event("fatal", f"flaw*{AGEING}")], [FATAL, AT_T], {"T": 6}, state=AGE
    ),
    "virtual age with a fatal failure, discounted": model(
        [event("a", AGEING, set={"age": "0.5*t"}, cost="1 + t", time=0.2), event("fatal", f"0.1*{AGEING}")],
        [FATAL, AT_T],
        {"T": 6},
        state=AGE,
        goal={"discount": 0.1},
    ),
    "virtual age with a count": model(
        [event("a", f"1.1^a*{AGEING}", set={"age": "t/(2 + a)"}, cost=1)],
        [rule("a >= N"), AT_T],
        {"T": 7, "N": 3},
        state=AGE,
    ),
    "jobs, first": model(
        [event("a", WEAR, cost=1), {"name": "job", "every": "draw(weibull(shape=2, scale=1.5))", "cost": 0.5}],
        [rule("job >= N", on="job"), AT_T],
        {"T": 4, "N": 3},
    ),
    "the first job to end after an age": model(
        [event("fatal", WEAR), {"name": "job", "every": "draw(gamma(shape=2, mean=1))", "cost": 0.5}],
        [FATAL, rule("t >= T", on="job")],
        {"T": 2},
    ),
    "a drawn lifetime": model([{"name": "fatal", "every": "draw(uniform(low=1, high=5))"}], [FATAL, AT_T], {"T": 4}),
    "damage, with repairs and discounting": model(
        [SHOCK | {"time": 0.1}, event("a", WEAR, cost=1)],
        [rule("y > 4", "10 + y", on="shock"), rule("y > Z"), rule("a >= 3", 6), AT_T],
        {"T": 5, "Z": 3},
        state={"y": {}},
        goal={"discount": 0.05},
    ),
    "damage and wear": model([SHOCK], [rule("y >= 4", 10), AT_T], {"T": 4}, state={"y": {"rate": 0.3}}),
    "damage of a law with no closed sum": model(
        [SHOCK | {"set": {"y": "y + draw(weibull(shape=2, scale=1))"}}],
        [rule("y > 3", 10), rule("shock >= N"), AT_T],
        {"T": 4, "N": 4},
        state={"y": {}},
        running={"up": "y < 2"},
    ),
    "damage in each period": model(
        [CHECK | {"set": {"y": "y + draw(exponential(mean=1))"}}, event("fatal", "0.02*t")],
        [FATAL, rule("y > Z")],
        {"T": 1, "Z": 3},
        state={"y": {}},
    ),
    "damage at jobs": model(
        [{"name": "job", "every": "draw(gamma(shape=2, mean=1))", "set": SHOCK["set"]}],
        [rule("y > Z"), AT_T],
        {"T": 4, "Z": 3},
        state={"y": {}},
    ),
    "a failure that is a condition": model(
        [SHOCK, {"name": "fatal", "when": "y > 3"}], [FATAL, AT_T], {"T": 4}, state={"y": {}}
    ),
    "service at a virtual age": model(
        [
            event("minor", AGEING, cost=2),
            {"name": "service", "when": "age >= T", "set": {"age": "age*(1 - 0.7^(service + 1))"}, "cost": 1},
        ],
        [rule("service >= N", on="service")],
        {"T": 3, "N": 4},
        state=AGE,
    ),
    "an inspection that mends": model(
        [
            event("flaw", f"piecewise({WEAR}, bad == 0, 0)", set={"bad": 1}),
            CHECK | {"set": {"bad": 0}},
            event("fatal", "0.3*bad"),
        ],
        [FATAL, rule("check >= N", on="check")],
        {"T": 1.5, "N": 4},
        state={"bad": {}},
        running={"up": "bad == 0"},
    ),
    "failures since the last service": model(
        [event("a", f"(1 + n/2)*{AGEING}", set={"n": "n + 1"}, cost="n"), SERVICE | {"set": {"age": "age/2", "n": 0}}],
        [rule("n >= N"), rule("service >= 5", 5, on="service")],
        {"T": 2, "N": 3},
        state={"n": {}, **AGE},
    ),
    "a rate that changes at an age": model(
        [
            event("a", "piecewise(0.2, t < 2, 0.3*t)", cost=1),
            event("fatal", "hazard(lognormal(mu=2, sigma=0.5), t) + hazard(gamma(shape=3, scale=4), t)"),
        ],
        [FATAL, rule("a >= N"), AT_T],
        {"T": 5, "N": 3},
    ),
    "service that takes off a fixed age": model(
        [event("minor", AGEING, cost=2), SERVICE | {"set": {"age": "max(0, age - 1.5)"}}],
        [rule("service >= N", on="service")],
        {"T": 2, "N": 4},
        state=AGE,
    ),
}
