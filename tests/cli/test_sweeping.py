import csv
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from derive.solving import sweeping

CASES = Path(__file__).parent.parent / "cases"


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_one_sweep_gives_the_corrected_tables(run):
    run("sweep bvgpp --vary cr=80,100 --vary alpha=0.1,0.5,1 --vary c1=1,5,10 --vary c2=1,5,10 -o tables.csv")
    expected = rows_of((CASES / "bvgpp-optima.csv").read_text())
    for row, truth in zip(rows_of(Path("tables.csv").read_text()), expected, strict=True):
        assert {key: float(row[key]) for key in truth} == pytest.approx({k: float(v) for k, v in truth.items()}, 1e-7)
    assert os.listdir() == ["tables.csv"]


def test_a_fleet_keeps_its_columns_and_its_good_rows(run):
    text = "Fleet\n\nasset;Shape;scale;T\n=1+1;2,5;1000;x\nb;-1;10;\n\nc;n/a;10;\nd_&;1;10;\ne;2,5;1e-3;\n"
    Path("fleet.csv").write_text(text, encoding="utf-16")
    result = run("sweep age-replacement --from fleet.csv --format csv", 2)
    rows = rows_of(result.stdout)
    assert [row["asset"] for row in rows] == ["'=1+1", "b", "c", "d_&", "e"]
    assert [row["error"][:5] for row in rows] == ["", "row 5", "row 7", "", ""]
    assert [float(rows[i]["T"]) for i in (0, 3, 4)] == pytest.approx([493.0469575966, float("inf"), 4.930469576e-4])
    assert (rows[0]["T (given)"], rows[1]["T"], rows[2]["shape"]) == ("x", "", "n/a")
    assert "row 7: Shape: 'n/a' is not a number" in result.stderr

    ages = [row["T"] for row in run("sweep age-replacement --from fleet.csv --json", 2).json["rows"]]
    assert ages[1:4] == [None, None, "inf"]
    assert r"d\_\& & $1$ & $10$ &  & $\infty$" in run("sweep age-replacement --from fleet.csv --format latex", 2).stdout
    run("sweep age-replacement --from fleet.csv -o fleet.csv", 2)
    assert Path("fleet.csv").read_text(encoding="utf-16") == text


def test_local_processes_give_the_same_bytes(run):
    line = "sweep age-replacement --vary shape=1.5:4:50 --vary cf=2:10:50 --json"
    alone = run(line)
    assert run(f"{line} --jobs 2").stdout == alone.stdout
    assert len(alone.json["rows"]) == 2500


def test_an_interrupted_sweep_prints_its_finished_rows(run, monkeypatch):
    def solve_until_interrupted(derivation, chunk, solve=sweeping._solve):
        if chunk[0][0]:
            raise KeyboardInterrupt
        return solve(derivation, chunk)

    monkeypatch.setattr(sweeping, "_solve", solve_until_interrupted)
    result = run("sweep age-replacement --vary cf=5:10:3000 --json", 130)
    assert len(result.json["rows"]) == sweeping.QUICK_CHUNK
    assert result.json["rows"][0]["T"] == pytest.approx(493.0469575966)


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_keeps_the_finished_rows_and_the_old_output():
    Path("out.csv").write_text("earlier results")
    line = "sweep bvgpp --vary alpha=1:2:1000 --vary cr=100:200:1000 -o out.csv --jobs 2"
    command = [sys.executable, "-m", "derive", *line.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        watchdog = threading.Timer(300, os.killpg, (process.pid, signal.SIGKILL))
        watchdog.start()
        try:
            while not Path("out.partial.csv").exists() and process.poll() is None:
                time.sleep(0.02)
            os.killpg(process.pid, signal.SIGINT)
            remarks = process.stderr.read()
        finally:
            watchdog.cancel()
    assert process.returncode == 130
    assert "out.partial.csv" in remarks
    assert "Traceback" not in remarks
    assert Path("out.csv").read_text() == "earlier results"
    assert float(rows_of(Path("out.partial.csv").read_text())[0]["cost_rate"]) == pytest.approx(123.93077268)
