import json
import shlex

import pytest
from click.testing import CliRunner

from derive.cli import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    """Run a command line and check its exit status. With --json, the result has the parsed output as `json`."""

    def run(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in line and result.stdout:
            result.json = json.loads(result.stdout, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))
        return result

    return run
