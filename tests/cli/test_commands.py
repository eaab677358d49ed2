import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import derive
from derive.verification.checks import Check, Verification


def test_help_loads_no_heavy_library():
    script = "import sys, derive.cli; derive.cli.main(['sweep', '--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "derive.cli.sweeping" in loaded
    assert not {"numpy", "sympy", "mpmath", "matplotlib", "rich", "jinja2", "lark"} & set(loaded)


def test_solve_prints_the_optimum_and_its_savings(run):
    output = run("solve bvgpp").stdout
    assert "N = 6, T = 3.665532, cost rate 123.930773" in output
    ages_only = run("solve bvgpp --policy T --json").json["cost_rate"]
    assert re.search(rf"^T .* {100 * (1 - 123.93077268 / ages_only):.3g}%$", output, re.MULTILINE)


def test_no_finite_optimum_is_a_success_in_strict_json(run):
    answer = run("solve age-replacement --set shape=1 --set scale=200 --json").json
    assert answer["T"] == "inf"
    assert answer["cost_rate"] == pytest.approx(5 / 200, rel=1e-9)


def test_compare_has_a_row_for_each_policy(run):
    rows = {line.split()[0]: line for line in run("solve bvgpp --compare").stdout.splitlines() if line}
    assert "123.560591" in rows["threshold"]
    assert "123.930773" in rows["T,N"]
    assert {"T", "N"} <= rows.keys()


def test_digits_are_printed_whole(run):
    exact = "124.30375408143813110811803752003063153191003431486"
    assert exact in run("eval bvgpp --N 5 --T 3.9801 --digits 50").stdout


def test_equal_thresholds_are_policy_t_n(run):
    answer = run("eval bvgpp --policy threshold --thresholds 3.9801,3.9801,3.9801,3.9801,3.9801 --json").json
    assert answer["cost_rate"] == pytest.approx(124.30375408143813, rel=1e-9)


def test_never_to_replace_is_not_shown_as_a_list_of_ages(run):
    shown = run("solve periodic-minimal --policy threshold --set shape=1").stdout
    assert "No finite optimum" in shown
    assert "at once" not in shown


def test_a_named_quantity(run):
    answer = run("eval bvgpp --quantity 'Lambda(2)' --json").json
    assert float(answer["value"]) == 4.5


def test_simulation_covers_the_derived_value(run):
    answer = run("simulate bvgpp --cycles 20000 --seed 3 --json").json
    assert answer["N"] == 6
    assert abs(answer["cost_rate"] - 123.930773) < 4 * answer["standard_error"] < 2


def test_a_generated_file_gives_the_optimum(run):
    run("generate bvgpp --set cr=80 -o model.py")
    assert run("generate bvgpp --set cr=80").stdout == Path("model.py").read_text(encoding="utf-8")
    assert runpy.run_path("model.py")["optimize"](cr=100).cost_rate == pytest.approx(123.93077268, rel=1e-9)


def test_everything_listed_exists(run):
    listed = run("list --json").json
    assert {"bvgpp", "multistate"} <= {model["name"] for model in listed["models"]}
    assert all(derive.load(model["name"]).title == model["title"] for model in listed["models"])
    assert all(entry["name"] in run("list").stdout for entry in listed["audits"])


@pytest.mark.parametrize("family", ["intensity", "stage"])
def test_a_starter_solves_and_is_never_overwritten(run, family):
    run(f"new mine --family {family}")
    assert run("solve mine.toml --json").json["N"] > 1
    Path("mine.toml").write_text("my work")
    assert "exists" in run("new mine.toml", 2).stderr
    assert Path("mine.toml").read_text() == "my work"


@pytest.mark.parametrize("family", ["intensity", "stage"])
def test_a_starters_suggestions_are_valid(run, family):
    run(f"new --family {family}")
    text = re.sub(r"(?m)^# (?=\w+ = |\[|\]|  \{)", "", Path("model.toml").read_text())
    Path("model.toml").write_text(re.sub(r'law = "gamma.*', "", text))
    model = derive.load("model.toml")
    assert model.working.shocks and model.working.states if family == "stage" else model.has("perfect")


@pytest.mark.parametrize(("verdict", "status"), [("proved", 0), ("undecided", 0), ("refuted", 1)])
def test_verify_exits_by_its_verdicts(run, monkeypatch, verdict, status):
    checks = (Check("A name", "A statement.", "proof", verdict),)
    monkeypatch.setattr(derive, "verify", lambda model, progress: Verification(model, checks))
    assert re.search(f"{verdict} +A name", run("verify bvgpp", status).stdout)


def test_a_refutation_prints_a_command_that_reproduces_it(run):
    claim = 'model = "bvgpp"\n[[formula]]\nlabel = "[red]Mine"\nquantity = "Lambda"\nformula = "3t(t + 5)/8"\n'
    Path("claims.toml").write_text(claim)
    output = run("check claims.toml", 1).stdout
    assert re.search(r"refuted +\[red\]Mine", output)
    derived = re.search(r"derived\s+([\d.]*\d)", output)[1]
    value = run(re.search(r"derive (eval .*)", output)[1]).stdout.split()[-1]
    assert float(value) == pytest.approx(float(derived))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("new ''", "exists"),
        ("solve bvgp", "did you mean 'bvgpp'"),
        ("solve missing.toml --json", "no such file"),
        ("solve bvgpp --set alpha", "NAME=VALUE"),
        ("solve bvgpp --set alpah=1", "did you mean 'alpha'"),
        ("solve bvgpp --set alpha=-1", "alpha"),
        ("solve bvgpp --set alpha=1 --set alpha=2", "twice"),
        ("solve bvgpp --set policy=T", "not a parameter"),
        ("solve bvgpp --policy U,N", "not for intensity models"),
        ("solve bvgpp --digits 0", "digits"),
        ("solve bvgpp --compare --digits 20", "one policy"),
        ("eval bvgpp --N 5", "T"),
        ("eval bvgpp --N 2.5 --T 1", "N"),
        ("eval bvgpp --N 5 --T 3,98", "decimal comma"),
        ("eval bvgpp --N 5 --T 1 --U 1", "U"),
        ("eval bvgpp --quantity 'P(1, 1)' --T 1", "arguments"),
        ("generate bvgpp -o nowhere/model.py", "no folder"),
        ("plot bvgpp -o figure.bmp", ".png"),
        ("plot bvgpp --kind surfce -o figure.png", "did you mean 'surface'"),
        ("plot age-replacement --kind surface -o figure.png", "does not suit"),
        ("report bvgpp -o report.doc", ".html"),
        ("sweep bvgpp", "--vary"),
        ("sweep bvgpp --set alpha=2 --vary alpha=1", "both --set and --vary"),
        ("sweep bvgpp --vary alpha=1 -o table.xlsx", "suffix"),
        ("sweep bvgpp --vary alpha=1 --jobs 2 --scheduler unused", "not both"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(run, line, cause):
    result = run(line, 2)
    assert cause in result.stderr
    assert result.stdout == ""
    assert list(Path().iterdir()) == []


def test_an_output_never_replaces_the_model(run):
    run("new")
    before = Path("model.toml").read_bytes()
    run("generate model.toml -o ./model.toml", 2)
    assert Path("model.toml").read_bytes() == before


@pytest.mark.parametrize(("error", "status"), [(derive.AccuracyError("too far"), 1), (KeyboardInterrupt(), 130)])
def test_other_endings_have_their_own_status(run, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(derive, "solve", fail)
    assert len(run("solve bvgpp", status).stderr.splitlines()) == 1


def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "derive", "show", "bvgpp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_the_formula_starter_solves_with_and_without_its_goal(run):
    run("new --family formula")
    free = run("solve model.toml --json").json
    Path("model.toml").write_text(re.sub(r"(?m)^# (?=\w+ = \"|\[)", "", Path("model.toml").read_text()))
    bound = run("solve model.toml --json").json
    assert free["N"] > 1 and free["availability"] < 0.977 <= bound["availability"] + 1e-9
    assert bound["cost_rate"] > free["cost_rate"] and "binds" in " ".join(bound["notes"])


def test_any_name_of_a_formula_model_can_be_set(run):
    names = ("N", "n", "U", "digits", "policy", "model", "seed")
    parameters = "\n".join(f"{name} = 0" for name in names)
    goal = f'minimize = "(T - {" - ".join(names)})^2 + 1"'
    Path("m.toml").write_text(f"[parameters]\n{parameters}\n[decide]\nT = {{ from = 0 }}\n[goal]\n{goal}\n")
    options = " ".join(f"--set {name}={2**power}" for power, name in enumerate(names[1:], 1))
    assert run(f"solve m.toml --N 1 {options} --json").json["T"] == pytest.approx(127)
    assert run(f"eval m.toml --T 128 {options} --json").json == {"policy": "T", "T": 128, "objective": 5}
    assert "twice" in run("solve m.toml --N 1 --set N=2", 2).stderr
