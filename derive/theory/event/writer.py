"""Naming the quantities of an event model's derivation."""

from collections import Counter
from collections.abc import Callable, Sequence

import sympy as sp

from derive.models.event import EventModel
from derive.theory.derivation import Quantity, Steps, call

STATE, LAW, CYCLE = SECTIONS = ("The state", "The law of the state", "A cycle")
Named = Callable[..., sp.Expr]


class Writer(Steps):
    """A quantity takes the decisions that it rests on as its last arguments. Equal quantities share one name."""

    def __init__(self, model: EventModel) -> None:
        super().__init__()
        self.decisions = [decision.symbol for decision in model.decisions]
        self._heads: dict[tuple[str, sp.Expr], sp.Expr] = {}
        # The rate of which each cumulative quantity is the integral, by name.
        self.integrands: dict[str, sp.Expr] = {}
        self._names: Counter[str] = Counter()
        self._letters: Counter[str] = Counter()

    def result(self, name: str, body: sp.Expr, latex: str, description: str) -> sp.Expr:
        """A quantity of all the decisions, under this very name."""
        self.quantities.append(Quantity(_head(name, self.decisions), sp.S(body), latex, description, CYCLE))
        return self.quantities[-1].head

    def named(
        self, name: str, variables: Sequence[sp.Symbol], body: sp.Expr, latex: str, description: str, section: str = ""
    ) -> sp.Expr:
        """The head, in those of the variables that the body has. A body that is as short stays as it is."""
        if body.is_Atom:
            return body
        if (name, body) not in self._heads:
            arguments = [each for each in (*variables, *self.decisions) if each in body.free_symbols]
            head = _head(self._fresh(name), arguments)
            self.quantities.append(Quantity(head, body, self._letter(latex), description, section or self.section))
            self._heads[name, body] = head
        return self._heads[name, body]

    def recursive(
        self, name: str, variables: Sequence[sp.Symbol], build: Callable[[Named], sp.Expr], latex: str, description: str
    ) -> Named:
        """`build` gives the body from the quantity itself."""
        itself = sp.Function(f"{name}__itself", real=True)
        body = build(itself)
        if (name, body) not in self._heads:
            fresh, decisions = self._fresh(name), [each for each in self.decisions if each in body.free_symbols]
            whole = body.xreplace({use: call(fresh, *use.args, *decisions) for use in body.atoms(itself)})
            head = call(fresh, *variables, *decisions)
            self._heads[name, body] = self.define(head, whole, self._letter(latex), description).head
        head = self._heads[name, body]
        return lambda *values: head.func(*values, *head.args[len(variables) :])

    def _fresh(self, name: str) -> str:
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name}_{self._names[name]}"

    def _letter(self, latex: str) -> str:
        self._letters[latex] += 1
        return latex if self._letters[latex] == 1 else f"{latex}_{{{self._letters[latex]}}}"


def _head(name: str, arguments: Sequence[sp.Symbol]) -> sp.Expr:
    return call(name, *arguments) if arguments else sp.Symbol(name, real=True)
