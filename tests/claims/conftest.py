import json
import shlex
import textwrap

import pytest
from click.testing import CliRunner

from derive.claims import check
from derive.cli import main


@pytest.fixture
def audit(tmp_path):
    """Checks a claims file with this text, beside any other files named."""

    def run(text, **files):
        for name, content in files.items():
            data = content if isinstance(content, bytes) else textwrap.dedent(content).encode()
            (tmp_path / name.replace("_", ".")).write_bytes(data)
        (tmp_path / "claims.toml").write_text(textwrap.dedent(text), encoding="utf-8")
        return check(tmp_path / "claims.toml")

    return run


@pytest.fixture
def claim(audit):
    """Checks one claim, whose keys are given as keywords."""

    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
        return json.dumps(value, ensure_ascii=False)

    def run(kind, model, files=None, **keys):
        lines = [
            f"model = {toml(str(model))}",
            f"[[{kind}]]",
            *(f"{key} = {toml(value)}" for key, value in keys.items()),
        ]
        return audit("\n".join(lines), **(files or {})).claims[0]

    return run


@pytest.fixture
def rerun():
    """The number that a counterexample's command prints, as text."""

    def run(example):
        result = CliRunner().invoke(main, [*shlex.split(example.command)[1:], "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed = json.loads(result.stdout)
        return str(printed.get("value", printed.get(example.quantity.partition("(")[0])))

    return run
