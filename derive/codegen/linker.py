"""Copies into a generated file the kernel definitions that it reaches, and the imports that they need."""

import ast
import symtable
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
# The kernels of these folders are never linked with any but those that they import, so their names are their own.
APART = ("precise", "general")


@dataclass(frozen=True)
class Definition:
    names: tuple[str, ...]
    source: str
    heading: str
    is_import: bool = False


@cache
def _definitions(folder: str) -> list[Definition]:
    """The top-level statements of a folder apart, or of all the rest, each module after those that it imports."""
    found: dict[Path, list[Definition]] = {}

    def visit(path: Path) -> None:
        if path not in found:
            text = path.read_text(encoding="utf-8")
            tree = ast.parse(text)
            for node in tree.body:
                if isinstance(node, ast.ImportFrom) and str(node.module).startswith("derive."):
                    visit(PACKAGE.joinpath(*str(node.module).split(".")[1:]).with_suffix(".py"))
            found[path] = list(_statements(tree, text.split("\n")))

    visit(PACKAGE / "errors.py")
    for path in sorted((PACKAGE / "kernels").rglob("*.py")):
        if path.parent.name == folder or (not folder and path.parent.name not in APART):
            visit(path)
    return [definition for definitions in found.values() for definition in definitions]


def _statements(tree: ast.Module, lines: list[str]) -> Iterator[Definition]:
    heading, start = (ast.get_docstring(tree) or "").split("\n")[0], 0
    for node in tree.body:
        text, start = "\n".join(lines[start : node.end_lineno]).strip("\n"), node.end_lineno or 0
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None)
            for alias in [] if str(module).startswith("derive.") else node.names:
                statement = f"from {module} " * bool(module) + f"import {ast.unparse(alias)}"
                yield Definition((alias.asname or alias.name,), statement, heading, is_import=True)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield Definition((node.name,), text, heading)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield Definition(tuple(part.id for part in ast.walk(target) if isinstance(part, ast.Name)), text, heading)


@cache
def _free_names(text: str) -> frozenset[str]:
    """The global names that the source reads and does not define."""
    top = symtable.symtable(text, "<generated>", "exec")
    used, pending = set(), [top]
    while pending:
        table = pending.pop()
        used |= {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global() and symbol.is_referenced()}
        pending += table.get_children()
    return frozenset(used - {each.get_name() for each in top.get_symbols() if each.is_assigned() or each.is_imported()})


def link(body: str, folder: str = "") -> tuple[str, str]:
    """The imports and the kernels that the body needs."""
    definitions = _definitions(folder)
    own = {symbol.get_name() for symbol in symtable.symtable(body, "", "exec").get_symbols() if symbol.is_assigned()}
    by_name: dict[str, dict[str, Definition]] = {}
    for definition in definitions:
        for name in definition.names:
            by_name.setdefault(name, {})[definition.source] = definition
    reached: set[Definition] = set()
    pending = [*_free_names(body), "InputError", "AccuracyError"]
    while pending:
        name = pending.pop()
        for definition in by_name.get(name, {}).values():
            if len(by_name[name]) > 1 or name in own:
                raise RuntimeError(f"the name {name} has two meanings among the kernels and templates")
            if definition not in reached:
                reached.add(definition)
                pending += _free_names(definition.source)
    chosen = [definition for definition in definitions if definition in reached]
    return _imports({each.source for each in chosen if each.is_import}), _kernels(
        [d for d in chosen if not d.is_import]
    )


def _imports(statements: set[str]) -> str:
    merged: dict[str, list[str]] = {}
    for statement in sorted(statements, key=lambda text: (text.startswith("from"), text)):
        start, _, name = statement.partition(" import ")
        merged.setdefault(start, []).append(name)
    lines = [f"{start} import {', '.join(names)}" if names[0] else start for start, names in merged.items()]
    outside = [line for line in lines if line.split()[1].split(".")[0] in ("numpy", "scipy", "mpmath")]
    return "\n\n".join(filter(None, ("\n".join(line for line in lines if line not in outside), "\n".join(outside))))


def _kernels(definitions: list[Definition]) -> str:
    text, heading = "", ""
    for definition in definitions:
        if definition.heading != heading:
            heading = definition.heading
            text += f"\n\n\n# ---- {heading}\n"
        compact = "\n" not in definition.source and not text.rsplit("\n", 1)[-1].startswith(" ")
        text += ("\n" if compact else "\n\n" if text.endswith("\n") else "\n\n\n") + definition.source
    return text.strip("\n")
