"""A family is listed in one place. Shared code asks a model for its family's parts, and a derivation for its decisions.

A family's own modules have its name in their path, as derive/theory/stage/sums.py and templates/stage.py.jinja do.
"""

import ast
import re
from dataclasses import fields
from pathlib import Path

import pytest

from derive.families import FAMILIES
from derive.models.model import Model
from derive.models.policies import LIMITS, POLICIES

ROOT = Path(__file__).parent.parent
LISTS = {"derive/families.py", "derive/models/policies.py"}
CLASSES = {kind.__name__ for kind in Model.__subclasses__()}
# A single letter, such as T, is any model's to use.
POLICY_WORDS = {name for name in (*POLICIES, *LIMITS) if len(name) > 1}
# Shared code that still knows a family. Nothing may be added.
EXCEPTIONS = {}


def is_own(path):
    """derive/formula/ is the language of formulas, which every family shares."""
    return bool(FAMILIES.keys() & re.split(r"[/._]", re.sub(r"^derive[/.]formula\b", "", path)))


def mentions(source):
    """Each place where Python code names a family, its model class, one of its modules or a policy."""
    pending = [ast.parse(source)]
    while pending:
        node = pending.pop()
        if not (isinstance(node, ast.ClassDef) and node.name in CLASSES):
            pending += ast.iter_child_nodes(node)
            yield from (f"line {node.lineno}: {name}" for name in _named_by(node))


def _named_by(node):
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name) | ast.alias(name=name) if name in CLASSES:
            yield name
        case ast.ImportFrom(module=str(module), names=names) if module.startswith("derive"):
            modules = [module, *(f"{module}.{each.name}" for each in names if each.name in FAMILIES)]
            yield from filter(is_own, modules)
        case ast.Import(names=names):
            yield from (each.name for each in names if each.name.startswith("derive") and is_own(each.name))
        # A claims file has a kind of claim, and a key, called formula.
        case ast.Constant(value=str(text)) if text in POLICY_WORDS or text in FAMILIES.keys() - {"formula"}:
            yield text
        case ast.Compare() | ast.Subscript():
            test = ast.unparse(node)
            if re.match(
                r"(\S*(policy(\.name)?|\.family(\.name)?|model\.kind) (==|!=|in|not in) |FAMILIES\[)[(\[{]?'", test
            ):
                yield test


def mentions_in_template(text):
    code = " ".join(re.findall(r"\{[%{].*?[%}]\}", text, re.DOTALL))
    return [word for word in re.findall(r'"([^"]*)"', code) if word in POLICY_WORDS | FAMILIES.keys()]


def test_shared_code_names_no_family():
    found = {}
    for file in (*ROOT.glob("derive/**/*.py"), *ROOT.glob("templates/**/*.jinja")):
        path = file.relative_to(ROOT).as_posix()
        if path not in LISTS and not is_own(path):
            read = mentions if file.suffix == ".py" else mentions_in_template
            found[path] = sorted(read(file.read_text(encoding="utf-8")))
    assert len(found) > 100
    assert {path: places for path, places in found.items() if places and path not in EXCEPTIONS} == {}


@pytest.mark.parametrize(
    "source",
    [
        "isinstance(model, StageModel)",
        "from derive.models.model import IntensityModel as Kind",
        "model.kind == 'formula'",
        "model.policy.name in ('T', 'N')",
        "FAMILIES['formula']",
        "x = {'stage': 7}",
        "limits.get('thresholds')",
        "with_policy(model, 'T,N')",
        "from derive.codegen.stage_laws import law",
        "from derive.theory import intensity",
        "import derive.kernels.intensity.ages",
    ],
)
def test_each_way_of_naming_one_is_caught(source):
    assert list(mentions(source))


def test_a_template_that_names_one_is_caught():
    assert mentions_in_template('"stage" {% if family == "stage" %}') == ["stage"]


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_part_of_a_family_is_there(family):
    addresses = {each.name: getattr(family, each.name) for each in fields(family) if each.name != "summary"}
    parts = [name for name, address in addresses.items() if isinstance(address, str) and "." in address]
    assert {"reader", "theory"} <= set(parts)
    assert all(family.part(name) for name in parts)
    assert set(family.policies) <= POLICIES.keys()
    assert (ROOT / "templates" / f"starter_{family.name}.toml").is_file()
