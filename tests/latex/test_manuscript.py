import random
from pathlib import Path

import pytest

from derive.errors import InputError
from derive.latex.manuscript import read_manuscript
from derive.latex.marks import shown

DRAFT = (Path(__file__).parent.parent / "cases" / "steps" / "draft.tex").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
        return read_manuscript(tmp_path / "paper.tex")

    return read


def outline(chain):
    def tight(marks):
        return shown([mark for mark in marks if mark.text not in ("&", "\\\\", "\\quad")]).replace(" ", "")

    signs = ["", *(sign.text for sign in chain.signs)]
    text = "".join(sign + tight(side) for sign, side in zip(signs, chain.sides, strict=True))
    return "fault" if chain.fault else " | ".join([text, *map(tight, chain.conditions)])


@pytest.mark.parametrize(
    ("source", "chains"),
    [
        (r"\begin{align} a &= b \\ &\le c, \\ d &= e \\ &\quad - f = g. \end{align}", ["a=b<=c", "d=e-f=g"]),
        (r"\begin{align*} a &= b \\ -c &= d \end{align*}", ["a=b", "-c=d"]),
        (r"\begin{align} a ={}& b + \\[3pt] & c \\ ={}& d \end{align}", ["a=b+c=d"]),
        (r"\begin{align} & a + b \\ &\quad = c \\ &\quad = d \end{align}", ["a+b=c=d"]),
        (r"\begin{align} a &= b \\ [c+d]e &= f \end{align}", ["a=b", "[c+d]e=f"]),
        (r"\begin{align} a &= b && \text{(by parts)} \\ &= c && \text{since $x = y$} \end{align}", ["a=b=c"]),
        (r"\begin{align} a &= b & c &= d \end{align}", ["a=b", "c=d"]),
        (r"\begin{align} a &= b & c &= d \\ &= e & &= f \end{align}", ["fault", "fault"]),
        (r"\begin{align} a &= b \\ \intertext{and so, by (3),} &= c \end{align}", ["a=b=c"]),
        (r"\begin{align} a &= b \\ \intertext{and for all ages} c &= d \end{align}", ["a=b", "c=d"]),
        (r"\begin{align} a &= (b \\ &\quad + c) \quad d = e \end{align}", ["a=(b+c)", "d=e"]),
        (r"\begin{align} a &= b \\ &\qquad (x > 1) \end{align}", ["a=b | (x>1)"]),
        (r"\begin{align} a &= b, \\ &\qquad x > 1 \end{align}", ["a=b | x>1"]),
        (r"\begin{eqnarray} a & = & b \nonumber \\ & & + c \\ & = & d \end{eqnarray}", ["a=b+c=d"]),
        (r"\begin{eqnarray*} \lefteqn{a+b} \\ & = & c \end{eqnarray*}", ["a+b=c"]),
        (r"\begin{multline} a = b \\ - c = \\ = d \end{multline}", ["a=b-c=d"]),
        (r"\begin{gather} a = b \\ - c = d \end{gather}", ["fault"]),
        (r"\begin{equation}\begin{aligned}[b] a &= b \\ &= c \end{aligned}\end{equation}", ["a=b=c"]),
        (r"\[ a = b, \quad c = d \qquad\text{and}\qquad e = f. \]", ["a=b", "c=d", "e=f"]),
        (r"\[ a = b \quad (N = 1, 2, \ldots). \]", [r"a=b | (N=1,2,\dots)"]),
        (r"\[ a = b, \quad \beta = 1 \]", [r"a=b | \beta=1"]),
        (r"\[ a = b \quad\text{for } x = y \]", ["a=b | forx=y"]),
        (r"\[ a = b \text{ for } x > 1 \]", ["a=b | forx>1"]),
        (r"\[ a = b, \quad c = d, \quad x > 1 \]", ["a=b | x>1", "c=d | x>1"]),
        (r"\[ a = b \quad - c \]", ["a=b-c"]),
        (r"\[ a = b \quad c \]", ["fault"]),
        (r"\begin{gather} x + y \\ a = b \end{gather}", ["fault"]),
        (r"\begin{align} & a = b \\ & - c = d \end{align}", ["fault"]),
        (r"\[ a = b \iff c = d \]", ["fault"]),
        (r"$$ \boxed{a \overset{(3)}{=} b} $$ $c = d$ \[ x + y \]", ["a=b"]),
        (r"\[ a = b \] \[ = c \]", ["a=b", "fault"]),
        (r"\newcommand{\f}[2][x]{#1+#2} \def\g#1{2#1} \[ \f{a} = \f[b]{\g c} \]", ["x+a=b+2c"]),
        (r"\newcommand\x{a} \[\x=b\] \renewcommand\x{c} {\def\x{d}} \[\x=b\]", ["a=b", "c=b"]),
        (r"\newcommand{\be}{\begin{equation}}\def\ee{\end{equation}} \be a = b \ee", ["a=b"]),
        (r"\let\old\frac \renewcommand\frac[2]{\old{#2}{#1}} \[\frac ab=c\]", [r"\frac{b}{a}=c"]),
        (r"\DeclarePairedDelimiter\br{(}{)} \[\br*{a}=\br[\big]{b}\]", ["(a)=(b)"]),
        ("\\[ a = b % + c\n + d \\] % \\[ e = f \\]", ["a=b+d"]),
        (r"\iffalse \[a=b\] \else \[c=d\] \fi \begin{comment}\[e=f\]\end{comment} \verb|\[| ", ["c=d"]),
        (r"\newif\ifold \oldtrue \ifold \def\x{a} \else \def\x{b} \fi \[\x=c\] \end{document} \[d=e\]", ["a=c"]),
    ],
)
def test_chains_start_and_end_where_a_reader_sees_them_do(read, source, chains):
    assert list(map(outline, read(source))) == chains


def test_links_have_their_lines_and_chains_their_labels(read):
    chains = read(DRAFT)
    assert [[sign.place.line for sign in chain.signs] for chain in chains] == [[8, 8], [13, 14, 15]]
    assert [[label.words for label in chain.labels] for chain in chains] == [["eq:cycle"], ["eq:failures"]]
    rows = read(r"\begin{align} a &= b \label{x} \\ \label{y} c &= d \\ &= e \label{z} \end{align}")
    assert [[label.words for label in chain.labels] for chain in rows] == [["x"], ["y", "z"]]


def test_input_stays_within_the_folder(tmp_path):
    (folder := tmp_path / "paper").mkdir()
    (tmp_path / "outside.tex").write_text(r"\[a=b\]")
    (folder / "link.tex").symlink_to(tmp_path / "outside.tex")
    (folder / "part.tex").write_text("\n\\[\\x=b\\]")
    (folder / "own.sty").write_text(r"\def\x{a}")
    (main := folder / "main.tex").write_text(r"\usepackage{amsmath,own} \input{part}")
    assert [(outline(chain), str(chain.place)) for chain in read_manuscript(main)] == [("a=b", "part.tex:2")]
    for name in ("../outside", str(tmp_path / "outside"), "link"):
        main.write_text(f"\\input{{{name}}}")
        with pytest.raises(InputError, match="only files within"):
            read_manuscript(main)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (r"\def\x{\x\x} \[\x=1\]", "does it use itself"),
        (r"\def\x{\x} \x", "does it use itself"),
        (r"\input{paper}", "does one read itself"),
        ("\n\\begin{align} a = b", r"paper.tex:2: \\begin\{align\} is never closed"),
        (r"\input{absent}", "no such file"),
    ],
)
def test_limits_and_faults(read, source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_any_file_gives_chains_or_a_clear_error(read):
    generator = random.Random(3)
    pieces = [*"{}[]&$%#\\=,", r"\\", r"\def", r"\newcommand", r"\left.", r"\right|", r"\text{", r"\iffalse", r"\quad"]
    for _ in range(150):
        text = DRAFT
        for _ in range(3):
            at = generator.randrange(len(text))
            text = text[:at] + generator.choice(["", *pieces]) + text[at + generator.choice([0, 1, 9]) :]
        try:
            assert all(len(chain.sides) == len(chain.signs) + 1 for chain in read(text))
        except InputError as error:
            assert str(error).startswith("paper.tex:")
