"""The first release, taken from the repository's history, as a rival."""

import io
import os
import runpy
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

COMMIT = "100a62e"


@cache
def _checkout() -> TemporaryDirectory:
    command = ["git", "archive", COMMIT, "derive", "templates"]
    archive = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, check=True).stdout
    folder = TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def released(*arguments: str) -> str:
    """What that release's command prints."""
    folder = _checkout().name
    command, environment = [sys.executable, "-m", "derive", *arguments], os.environ | {"PYTHONPATH": folder}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout


def released_evaluator(model: str, policy: str) -> SimpleNamespace:
    """Its evaluator stands alone, and so can run in this process."""
    path = Path(_checkout().name, "evaluator.py")
    released("generate", model, "--policy", policy, "-o", str(path))
    return SimpleNamespace(**runpy.run_path(str(path)))
