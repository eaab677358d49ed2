"""What the readers of all families share: parameters, decisions, definitions, and the formulas that use them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import InputError, located
from derive.formula.adopt import adopt, adopt_number
from derive.formula.binding import BINDER
from derive.formula.ends import at_birth
from derive.formula.grammar import normalise
from derive.formula.parser import Scope
from derive.formula.symbols import RESERVED, Convolution, Parameter, t
from derive.models.decisions import nominal, read_decisions, with_decisions
from derive.models.definitions import MAX_DEFINITIONS, Definition, Glossary, heading, within_size
from derive.models.frozen import from_scipy, is_frozen
from derive.models.law_functions import LAW_FUNCTIONS
from derive.models.laws import Law, Require, law_calls
from derive.models.lifetimes import refuse_jumps
from derive.models.model import Requirement
from derive.models.parameters import read_parameters
from derive.models.policies import LIMITS, Policy, find_policy
from derive.models.tables import REQUIRED, Table, named_entries

RESERVED_IN_PROCESS = (*RESERVED, *LIMITS, "digits", "policy", "history")
Calls = dict[str, Callable[..., Any]]


def calls_on_laws(require: Require, more: Calls | None = None) -> Calls:
    """Laws and their functions. If `more` has a function of the same name, that one takes a law alone."""
    slopes = {name: partial(_without_jumps, require, LAW_FUNCTIONS[name]) for name in ("hazard", "pdf")}
    calls = law_calls(require) | LAW_FUNCTIONS | slopes | {"convolution": partial(_without_atoms, require)}
    for name, alone in (more or {}).items():
        calls[name] = partial(_by_count, alone, calls[name]) if name in LAW_FUNCTIONS else alone
    return calls


def _without_jumps(require: Require, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    value = function(*arguments, **named)
    refuse_jumps(arguments[0], require)
    return value


def _without_atoms(require: Require, /, *arguments: Any, **named: Any) -> Any:
    """A convolution integrates the density, which has lost any jump, and any chance of the lowest draw."""
    value = LAW_FUNCTIONS["convolution"](*arguments, **named)
    if value.has(Convolution) and (law := arguments[0]).name.endswith("survival"):
        refuse_jumps(law, require)
        if law.lower.is_zero and (start := at_birth(law.survival)) is not None:
            require(start, "1", "a convolution needs a density, so the survival function at 0")
    return value


def _by_count(alone: Callable[..., Any], general: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    if len(arguments) == 2 and arguments[1] == t:
        arguments = arguments[:1]
    return (general if len(arguments) == 2 and isinstance(arguments[0], Law) else alone)(*arguments, **named)


def required(
    glossary: Glossary, key: str, written: sp.Expr, must_be: str, subject: str = "the value"
) -> list[Requirement]:
    """None for a value that depends on more than the parameters, which is checked where it is computed."""
    value = glossary.unfold(written)
    # Refused at once, since SymPy could not go on to build a law from these.
    if value.is_Rational and must_be == "positive" and value <= 0:
        raise InputError(f"{subject} must be positive, but is {float(value):g}")
    plain = not value.has(Convolution, AppliedUndef) and (value == written or not value.has(*BINDER))
    known = plain and all(isinstance(symbol, Parameter) for symbol in value.free_symbols)
    return [Requirement(key, value, must_be, subject)] if known else []


def read_policy(replacement: Table, family: str) -> Policy:
    written = replacement.text("policy")
    with located(replacement.place("policy")):
        return find_policy(written, family)


class Formulas:
    """Reads the formulas of one model, and gathers what they require of its parameters.

    Where there is a process, definitions are written out in its formulas and decisions are parameters to it, so that
    the theory need not know of either. Where there is a `state`, any formula may name it, and definitions are
    written out too.
    """

    def __init__(self, top: Table, in_process: bool, state: tuple[sp.Symbol, ...] = ()) -> None:
        self.top, self.in_process, self.state = top, in_process, state
        self.requirements: list[Requirement] = []
        self.notes: list[str] = []
        self.late: list[tuple[str, Any]] = []
        reserved = RESERVED_IN_PROCESS if in_process else ("t",)
        self.parameters = read_parameters(top.get("parameters", {}), reserved)
        scope = Scope(exact=not in_process).including(*dict(self.parameters))
        self.decisions = read_decisions(top.get("decide", {}), scope, reserved, in_process)
        symbols = () if in_process else (decision.symbol for decision in self.decisions)
        scope = with_decisions(scope, self.decisions).including(*state)
        self.glossary = Glossary(scope, symbols, inline=in_process or bool(state))
        entries = named_entries("define", top.get("define", {}), MAX_DEFINITIONS)
        self.glossary.announce(key for key, _ in entries)
        for key, written in entries:
            self._define(key, written)

    @property
    def scope(self) -> Scope:
        return self.glossary.scope

    def _define(self, key: str, written: Any) -> None:
        place = f"define.{key[:60]}"
        try:
            with located(place):
                self.glossary.define(key, written, calls_on_laws(partial(self.require, place)))
        except InputError as fault:
            if not self.in_process or not isinstance(written, str | sp.Basic):
                raise
            # It may name a quantity of the theory, which will read it again.
            self.glossary.withhold(heading(key)[0], fault)
            self.late.append((key, written))

    def gathered(self) -> dict[str, Any]:
        """The fields that every model has, once all its formulas are read."""
        goal = self.top.table("goal", ("minimize", "maximize", "subject_to", "discount"), {})
        goal.one_of("minimize", "maximize")
        for key, written in goal.content.items():
            if not isinstance(written, str | sp.Basic) and key != "discount":
                raise goal.error(key, "must be a formula in quotes")
        names = map(str, (*self.top.get("parameters", {}), *self.top.get("decide", {})))
        standing = tuple((decision.symbol, nominal(decision)) for decision in self.decisions if self.in_process)
        return {
            "parameters": (*self.parameters, *standing),
            "spellings": tuple((name, normalise(name)) for name in names if name != normalise(name)),
            "requirements": tuple(self.requirements),
            "declared": self.decisions,
            "definitions": tuple(filter(self._is_stateless, self.glossary.definitions.values())),
            "late": tuple(self.late),
            "goal": tuple(goal.content.items()),
            "notes": tuple(dict.fromkeys(self.notes)),
        }

    def _is_stateless(self, definition: Definition) -> bool:
        named = definition.is_quantity and (definition.body.free_symbols - set(definition.arguments)) & set(self.state)
        if named and definition.is_recursive:
            raise InputError(f"{definition.key}: a definition that uses itself must take the state as arguments")
        return not named

    def require(self, key: str, value: sp.Expr, must_be: str, subject: str = "the value") -> None:
        self.requirements += required(self.glossary, key, value, must_be, subject)

    def number(self, table: Table, key: str, default: Any = REQUIRED, must_be: str = "finite") -> sp.Expr:
        value = self.formula(table, key, default)
        with located(table.place(key)):
            self.require(table.place(key), value, must_be)
        return value

    def formula(
        self, table: Table, key: str, default: Any, *variables: sp.Symbol, calls: Callable[..., Any] | None = None
    ) -> sp.Expr:
        written, place = table.get(key, default), table.place(key)
        require = partial(self.require, place)
        scope = self.scope.including(*variables).beneath(calls_on_laws(require, calls and calls(require)))
        with located(place):
            value = adopt_number(written, scope)
            return within_size(value) if self.glossary.definitions else value

    def law(self, table: Table, key: str) -> Law:
        written, place = table.get(key), table.place(key)
        with located(place):
            if is_frozen(written):
                return from_scipy(written)
            if isinstance(written, sp.Expr):
                return Law("survival", (), adopt_number(written, self.scope.including(t)))
            require = partial(self.require, place)
            law = adopt(written, self.scope.beneath(calls_on_laws(require, law_calls(require, as_lifetime=True))))
            if not isinstance(law, Law):
                raise InputError("must be a law, such as weibull(shape=2, mean=10) or survival(exp(-t))")
        return law
