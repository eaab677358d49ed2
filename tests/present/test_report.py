import os
import re
import shutil
import subprocess
from html import unescape

import pytest
from markdown_it import MarkdownIt

import derive
from derive.formula.parser import Scope, parse
from derive.formula.symbols import t
from derive.present import report
from derive.present.document import Heading, Math, Paragraph
from derive.present.formats.html import to_html
from derive.present.formats.latex import to_latex
from derive.present.formats.markdown import to_markdown
from derive.present.formats.text import to_text
from derive.present.notation import Notation
from derive.present.views import document_of

TITLE = r"<script>x</script> & 5% of a_b \input{none} $1 #2 ~^ [red]Pólya α 中"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The two reports of a model whose best age is sqrt(cost), with cost rate 2 sqrt(cost)."""
    folder = tmp_path_factory.mktemp("reports")
    model = derive.define(
        title=TITLE,
        parameters={"cost": 9},
        failure=[{"name": TITLE, "intensity": "2t", "repair": "minimal", "cost": 1}],
        replacement={"policy": "T", "cost": "cost"},
    )
    verification = derive.report(model, folder / "report.html")
    assert verification.passed
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "verify", lambda *_, **__: verification)
        derive.report(model, folder / "my 100% report.tex")
    return folder


def compiled(source, folder):
    (folder / "main.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-2000:]
    log = (folder / "main.log").read_text(errors="replace")
    assert "Missing character" not in log
    return log


def test_the_page_has_every_part_and_needs_nothing_else(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    parts = re.findall(r"<h2[^>]*>(.*?)</h2>", page)
    assert parts == ["Model", "Optimum", "Policies", "Sensitivity", "Verification", "Derivation"]
    assert all(f"{2 * cost**0.5:.8f}" in page for cost in (8.1, 9, 9.9))
    assert set(re.findall(r'(?:src|href)="(#|data:|[^"]*)', page)) == {"#", "data:"}
    assert set(re.findall(r'href="#([^"]*)"', page)) <= set(re.findall(r' id="([^"]*)"', page))


def test_every_letter_of_a_formula_is_drawn():
    page = to_html([Heading("Letters"), Paragraph(Math(r"\text{if}\ n = 0 + \mathrm{a\_b}", ""))])
    drawn = re.findall(r'<use href="#([^"]*)"', page.partition("<p>")[2])
    assert len(drawn) == len("if n=0+a_b")
    assert all(f'<symbol id="{glyph}"' in page for glyph in drawn)


def test_every_function_is_typeset():
    text = "binomial(t^2, t/3) min(t, 2) (t + 1)! abs(t - 1) erf(t) uppergamma(2.5, t) sum(t^j, j, 0, 9) + "
    formula = parse(text + "piecewise(integral(x^x, x, 0, t), 1 <= t < 2, atan(t))", Scope().including(t))
    assert to_html([Heading("Functions"), Notation().statement("All", formula)]).count("<use ") > 60


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_a_browser_draws_the_mathematics_and_keeps_the_title_as_text(folder):
    probe = """<script>onload = () => {
        const inked = [...document.querySelectorAll(".equation > svg")].map(svg => svg.getBBox().width > 10);
        const loaded = [...document.images].map(image => image.naturalWidth > 0);
        document.body.dataset.seen = [inked.length > 10, loaded.length > 1, [...inked, ...loaded].every(Boolean)];
    }</script>"""
    page = (folder / "report.html").read_text(encoding="utf-8")
    (folder / "probed.html").write_text(page.replace("<head>", f"<head>{probe}"), encoding="utf-8")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    )
    command = [BROWSER, *flags.split(), f"--user-data-dir={folder / 'profile'}", (folder / "probed.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    assert 'data-seen="true,true,true"' in dom
    assert unescape(re.search(r"<h1[^>]*>([^<]*)</h1>", dom)[1]) == TITLE


@needs_latex
def test_the_appendix_compiles_alone_and_inside_a_paper(folder):
    appendix = (folder / "my 100% report.tex").read_text(encoding="utf-8")
    assert r"\& 5\% of a\_b \textbackslash{}input\{none\}" in appendix
    assert "Overfull" not in compiled(appendix, folder)
    (folder / "appendix.tex").write_text(appendix, encoding="utf-8")
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,amsmath,amssymb,graphicx,longtable}"
    body = r"\begin{document}\appendix\input{appendix}\typeout{The paper goes on}\end{document}"
    assert "The paper goes on" in compiled(preamble + body, folder)


@needs_latex
def test_any_letter_and_both_families_compile(tmp_path):
    letters = [chr(code) for code in (*range(0x530), *range(0x1E00, 0x2300), 0xD800, 0xFB01, 0xFF05, 0x1F600)]
    blocks = [Paragraph(" ".join(letters[start : start + 50])) for start in range(0, len(letters), 50)]
    for name in ("three-repairs", "multistate", "extreme-shock"):
        blocks += document_of(derive.derivation(name))
    blocks += document_of(derive.sweep("age-replacement", {"shape": "1:3:40"}))
    assert "Output written" in compiled(to_latex(blocks), tmp_path)


def test_a_title_stays_text_in_markdown_and_in_a_terminal():
    page = MarkdownIt().render(to_markdown([Paragraph(TITLE + " *a* `b` [c](d)")]))
    assert set(re.findall(r"<(\w+)", page)) == {"p", "span"}
    assert unescape(re.sub(r"<[^>]*>", "", page)).strip() == TITLE + " *a* `b` [c](d)"
    assert to_text([Heading("a\x1b]0;b\x07[red]")]) == "a ]0;b [red]"
