"""Every example in the manual runs, and prints what the page shows.

Each page runs in an empty folder. A block with title="NAME" is written to that file. In a `console` block the lines
under a command must appear in its output in order, and "..." matches anything. `python` is executed, and `pycon` is a
doctest. Other blocks are not run.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from derive.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def run_console(block):
    for example in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        assert program == "derive", f"only derive commands belong in a console block: {command}"
        status = re.search(r"# exit status (\d+)", command)
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == (int(status[1]) if status else 0), f"{command}\n{result.output}"
        rest = " ".join(result.output.split())
        for line in shown.splitlines():
            for piece in line.split("..."):
                _, found, rest = rest.partition(piece) if (piece := " ".join(piece.split())) else ("", True, rest)
                assert found, f"{command} does not print {piece!r} where the page has it:\n{result.output}"


def run_page(text):
    names = {"__name__": "__page__"}
    for language, title, block in FENCE.findall(text):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        elif language == "console":
            run_console(block)
        elif language == "python":
            exec(block, names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, "page", None, 0)
            runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            failures = []
            assert not runner.run(test, out=failures.append, clear_globs=False).failed, "".join(failures)
            names = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    run_page(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page",
    [
        "```console\n$ derive solve bvgpp\nN = 7\n```",
        "```console\n$ derive solve bvgpp\ncost rate\nOptimum\n```",
        "```console\n$ derive solve nothing\n```",
        "```pycon\n>>> 1 + 1\n3\n```",
    ],
)
def test_a_wrong_example_is_caught(page):
    with pytest.raises(AssertionError):
        run_page(page)
