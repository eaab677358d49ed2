"""How a proof reads the derivation that it is given."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Self

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import name_of, safe_kind
from derive.formula.symbols import Parameter
from derive.models.model import Model
from derive.models.reader import with_policy
from derive.theory.derivation import GIVEN, Derivation, Quantity
from derive.verification.proofs.linear import linear_form


@dataclass(frozen=True)
class Reading:
    """Rewrites a formula by the definitions, with the model's own formulas left abstract unless it is `particular`.

    Quantities in `folded` stay as they are, those in `values` are redefined, and `relation` is applied last.
    """

    derivation: Derivation
    folded: tuple[str, ...] = ()
    values: Mapping[str, Callable[..., sp.Expr]] = field(default_factory=dict)
    relation: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    particular: bool = False

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        return self.normal(self.written(expr)).xreplace(self.relation)

    def written(self, expr: sp.Expr) -> sp.Expr:
        return _writer(self._unfolded)(sp.S(expr))

    def adapted(self, formula: sp.Expr) -> sp.Expr:
        """A definition as this reading takes it."""
        return formula

    @cached_property
    def _unfolded(self) -> tuple[Quantity, ...]:
        return tuple(quantity for quantity in self.redefined if not self.stays(quantity))

    def normal(self, expr: sp.Expr) -> sp.Expr:
        return linear_form(expr)

    def stays(self, quantity: Quantity) -> bool:
        return quantity.name in self.folded or (quantity.section == GIVEN and not self.particular)

    @cached_property
    def redefined(self) -> Derivation:
        def revised(quantity: Quantity) -> Quantity:
            if quantity.name not in self.values:
                definition = self.adapted(quantity.definition)
                return quantity if definition is quantity.definition else replace(quantity, definition=definition)
            definition = self.adapted(sp.S(self.values[quantity.name](*quantity.arguments)))
            return replace(quantity, definition=definition, section="")

        return replace(self.derivation, quantities=tuple(map(revised, self.derivation)))

    @property
    def sampled(self) -> Derivation:
        """The definitions that a numerical test evaluates."""
        return self.redefined

    def folding(self, *names: str) -> Self:
        return replace(self, folded=(*self.folded, *names))

    def where(self, **values: Callable[..., sp.Expr]) -> Self:
        folded = tuple(name for name in self.folded if name not in values)
        return replace(self, folded=folded, values={**self.values, **values})

    def under(self, policy: str) -> Self:
        return replace(self, derivation=_under(self.derivation, policy))

    def is_algebraic(self, expr: sp.Expr) -> bool:
        """Whether it is a rational function of folded quantities at their own arguments, and of constants."""
        heads = {self.derivation[name].head: sp.Dummy() for name in self.folded if name in self.derivation}
        plain = expr.xreplace(heads)
        return not plain.has(AppliedUndef, sp.Sum, sp.Integral) and bool(plain.is_rational_function())

    def wider(self) -> Iterator[Self]:
        """For a derivation that is right but put another way: with nothing folded, and then with nothing abstract."""
        known = self.redefined
        recurrent = tuple(name for name in self.folded if name in known and name in known.needs(known[name].definition))
        if recurrent != self.folded:
            yield replace(self, folded=recurrent)
        if not self.particular:
            yield replace(self, folded=recurrent, relation={}, particular=True)


@lru_cache(maxsize=256)
def _writer(quantities: tuple[Quantity, ...]) -> Callable[[sp.Expr], sp.Expr]:
    """Writes these quantities out, and remembers. One that rests on itself is written out once."""
    named: dict[str | None, Quantity] = {quantity.name: quantity for quantity in quantities}
    earlier = {name: index for index, name in enumerate(named)}

    @cache
    def write(part: sp.Basic, within: frozenset[str] = frozenset()) -> sp.Basic:
        arguments = tuple(write(argument, within) for argument in part.args)
        if (name := name_of(part)) not in named or name in within:
            return safe_kind(part)(*arguments) if arguments != part.args else part
        # Every cycle of definitions has one that names itself or a later one, so only those need watching.
        is_plain = all(earlier[each] < earlier[name] for each in _names_in(named[name].definition) if each in named)
        return write(defined_at(named[name], arguments), within if is_plain else within | {name})

    return write


@lru_cache(maxsize=4096)
def defined_at(quantity: Quantity, arguments: tuple[sp.Expr, ...]) -> sp.Expr:
    return quantity.at(*arguments)


@lru_cache(maxsize=1024)
def _names_in(formula: sp.Expr) -> set[str | None]:
    return {name_of(part) for part in formula.atoms(AppliedUndef, sp.Symbol)}


@lru_cache(maxsize=32)
def theory_of(model: Model) -> Derivation:
    """Without the user's own definitions and goal, which may make sense only under the model's own policy."""
    return model.family.part("theory")(model)


@lru_cache(maxsize=32)
def _under(derivation: Derivation, policy: str) -> Derivation:
    """The theory of another policy, built on this derivation's version of every quantity that the two share."""
    if derivation.model.policy.name == policy:
        return derivation
    own, other = theory_of(derivation.model), theory_of(with_policy(derivation.model, policy))
    shared: set[str] = set()
    for quantity in (each for each in other if each.name in own and each.name in derivation):
        same = (quantity.head, quantity.definition) == (own[quantity.name].head, own[quantity.name].definition)
        # A name that two policies define alike may still rest on one that they do not.
        if same and all(
            name in shared or name not in _before(other, quantity) for name in other.uses(quantity.definition)
        ):
            shared.add(quantity.name)
    for name in derivation.needs(*(derivation[name].definition for name in shared)):
        if name not in shared and name in other:
            raise ValueError(f"it is written in terms of {name}, which means something else under policy {policy}")
    kept = derivation.needs(*(derivation[name].head for name in shared))
    added = (derivation[name] for name in kept if name not in other)
    return replace(
        other, quantities=(*added, *(derivation[each.name] if each.name in shared else each for each in other))
    )


@lru_cache(maxsize=32)
def is_specialised(derivation: Derivation) -> bool:
    """Whether some of the theory has been edited into the model's own terms, as by putting a closed form for it."""
    original = theory_of(derivation.model)
    theory = (each for each in derivation if each.name in original and each.section != GIVEN)
    edits = (each.definition for each in theory if each.definition != original[each.name].definition)
    return any(edit.has(Parameter) or not derivation.uses(edit) for edit in edits)


def _before(derivation: Derivation, quantity: Quantity) -> list[str]:
    return [each.name for each in derivation.quantities[: derivation.quantities.index(quantity)]]


def tidied(derivation: Derivation) -> Derivation:
    """An edit may use floats, and symbols with the right name but other assumptions. Evaluators go by the name."""
    parameters = {parameter.name: parameter for parameter, _ in derivation.model.parameters}
    constants = {quantity.name: quantity.head for quantity in derivation if not quantity.arguments}

    def tidy(quantity: Quantity, formula: sp.Expr) -> sp.Expr:
        formula, known = sp.S(formula), parameters | constants | {each.name: each for each in quantity.arguments}
        symbols = (each for each in formula.free_symbols if not isinstance(each, Parameter))
        changes = {each: known[each.name] for each in symbols if known.get(each.name, each) != each}
        formula = formula.xreplace(changes | {number: sp.Rational(str(number)) for number in formula.atoms(sp.Float)})
        return formula.replace(
            lambda part: isinstance(part, AppliedUndef) and part.name in derivation,
            lambda part: derivation[part.name](*part.args),
        )

    def revised(quantity: Quantity) -> Quantity:
        if quantity.key:
            return quantity
        closed = None if quantity.closed is None else tidy(quantity, quantity.closed)
        return replace(quantity, definition=tidy(quantity, quantity.definition), closed=closed)

    return replace(derivation, quantities=tuple(map(revised, derivation)))
