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
ROOT = Path(__file__).resolve().parent.parent


@cache
def _checkout() -> TemporaryDirectory:
    command = ["git", "archive", COMMIT, "derive", "templates"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    folder = TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def _printed(folder: str, *arguments: str) -> str:
    """The status 1 is a verdict, which `check` gives for a paper with errata."""
    command, environment = [sys.executable, "-m", "derive", *arguments], os.environ | {"PYTHONPATH": folder}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode and not (done.returncode == 1 and arguments[0] == "check" and done.stdout):
        raise RuntimeError(f"derive {' '.join(arguments)} failed: {done.stderr or done.stdout}")
    return done.stdout


def current(*arguments: str) -> str:
    """What today's command prints."""
    return _printed(str(ROOT), *arguments)


def released(*arguments: str) -> str:
    """What that release's command prints."""
    return _printed(_checkout().name, *arguments)


def released_evaluator(model: str, policy: str) -> SimpleNamespace:
    """Its evaluator stands alone, and so can run in this process."""
    path = Path(_checkout().name, "evaluator.py")
    released("generate", model, "--policy", policy, "-o", str(path))
    return SimpleNamespace(**runpy.run_path(str(path)))
