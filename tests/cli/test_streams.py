import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from derive.cli import main
from derive.files import write_atomically
from derive.solving import sweeping

SWEEP = "sweep age-replacement --vary shape=2,3"
FLEET = "sweep age-replacement --from fleet.csv"
posix = pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")


@posix
def test_output_is_added_to_a_log_and_is_utf8_in_any_locale():
    Path("log").write_text("earlier\n")
    Path("fleet.csv").write_text("asset,shape\nНасос,2\nλ,é\n", encoding="utf-8")
    command = [sys.executable, "-m", "derive", *FLEET.split(), "--format", "csv", "-o", "/dev/stdout"]
    with open("log", "ab") as log:
        subprocess.run(command, stdout=log, stderr=log, env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    text = Path("log").read_text(encoding="utf-8")
    assert text.startswith("earlier\nasset,shape,T,cost_rate,cycle_length,error\nНасос,2,")
    assert "\nrow 3: shape: 'é' is not a number" in text
    assert sorted(os.listdir()) == ["fleet.csv", "log"]


@posix
def test_any_open_file_is_added_to_by_any_name():
    with open("log", "w") as log:
        log.write("earlier ")
        log.flush()
        os.symlink(f"/dev/fd/{log.fileno()}", "link")
        write_atomically(Path("link"), "new ")
        log.write("later")
    assert Path("log").read_text() == "earlier new later"


@pytest.mark.parametrize(("line", "start"), [(SWEEP, "shape "), ("generate age-replacement", '"""')])
def test_a_dash_is_standard_output(run, line, start):
    result = run(f"{line} -o -")
    assert (result.stdout[: len(start)], result.stderr, os.listdir()) == (start, "", [])


def test_a_dash_is_standard_input():
    result = CliRunner().invoke(main, "sweep age-replacement --from - --format csv", input="shape\n2.5\n")
    assert result.stdout.splitlines()[1].startswith("2.5,493.0469")


def test_an_earlier_partial_file_is_left_alone(run):
    Path("x.partial.csv").write_text("rows of an earlier sweep")
    run(f"{SWEEP} -o x.json")
    assert Path("x.partial.csv").read_text() == "rows of an earlier sweep"
    assert sorted(os.listdir()) == ["x.json", "x.partial.csv"]


def test_finished_rows_go_to_a_new_name_and_open_in_excel(run, monkeypatch):
    def solve_until_interrupted(derivation, chunk, solve=sweeping._solve):
        if chunk[0][0] == 3:
            raise KeyboardInterrupt
        return solve(derivation, chunk)

    monkeypatch.setattr(sweeping, "_solve", solve_until_interrupted)
    monkeypatch.setattr(sweeping, "QUICK_CHUNK", 1)
    Path("x.partial.csv").touch()
    Path("fleet.csv").write_text("asset,shape\na,2\né,2\nü,2\nd,2", encoding="utf-8")
    assert "x.partial-2.csv" in run(f"{FLEET} -o x.json", 130).stderr
    lines = Path("x.partial-2.csv").read_text(encoding="utf-8").splitlines()
    assert [line.split(",")[0] for line in lines] == ["\ufeffasset", "a", "é", "ü"]


@pytest.mark.parametrize("line", [SWEEP, "generate age-replacement"])
def test_a_read_only_file_is_left_alone(run, line):
    Path("x.csv").write_text("precious")
    Path("x.csv").chmod(0o444)
    assert "read-only" in run(f"{line} -o x.csv", 2).stderr
    assert Path("x.csv").read_text() == "precious"


def test_a_code_page_is_asked_for_and_the_answer_opens_in_excel(run):
    Path("fleet.csv").write_text("ID;shape\nНасос;2,5\nИтого;2,5\n", encoding="cp1251")
    garbled = run(FLEET)
    assert "--encoding" in garbled.stderr and "493.047" in garbled.stdout
    assert "'Итого', sums up" in run(f"{FLEET} --encoding windows-1251 -o out.csv").stderr
    assert (
        Path("out.csv")
        .read_text(encoding="utf-8")
        .startswith('\ufeff"ID",shape,T,cost_rate,cycle_length,error\nНасос,2.5,493')
    )


def test_a_guess_that_may_be_wrong_is_told(run):
    Path("fleet.csv").write_text("asset,shape\nČerpadlo,2\n", encoding="cp1250")
    assert "'Èerpadlo,2'. If that is wrong, give the encoding" in run(FLEET).stderr


def test_a_figure_goes_to_standard_output(run):
    assert "<svg" in run("plot age-replacement -o -").stdout
    assert os.listdir() == []
