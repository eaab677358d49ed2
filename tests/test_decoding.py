import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import derive
from derive.decoding import decode, garbling
from derive.errors import InputError
from tests.building import CASES

CLEAN = (CASES / "bvgpp.toml").read_text()
NAMES = [
    ("Насос 1", "cp1251"),
    ("Насос 1", "koi8-r"),
    ("Насос 1", "cp866"),
    ("水泵", "gbk"),
    ("泵1", "gbk"),
    ("幫浦", "big5"),
    ("펌프", "cp949"),
    ("ポンプ", "cp932"),
    ("送風機", "cp932"),
    ("ポンプ", "euc_jp"),
    ("Αντλία", "cp1253"),
]


@pytest.mark.parametrize(("name", "page"), NAMES)
def test_another_code_page_is_noticed_and_can_be_named(name, page):
    data = f"asset,a\n{name},1\n".encode(page)
    assert "line 2" in garbling(decode(data).text)
    assert decode(data, page) == (f"asset,a\n{name},1\n", "", False)


def test_the_likely_code_pages_are_offered():
    assert "'Насос' in cp1251" in garbling(decode("a,Насос".encode("cp1251")).text)


@pytest.mark.parametrize(
    "name", ["Größe", "Kühler süß", "Estação", "pää-äänet", "«Été» à 20 °C ± 2", "µm² – 5 €", "ÄÖÜ", "Þórður", "l’œil…"]
)
def test_western_text_is_read_with_a_word_of_doubt(name):
    text, doubt, western = decode(f"asset\n{name}".encode("cp1252"))
    assert (text, western, garbling(text)) == (f"asset\n{name}", True, "")
    assert "line 2" in doubt


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("Насосü水泵펌프ポ", min_size=2), st.integers(128, 255))
def test_one_stray_byte_spoils_no_other_name(name, byte):
    text, doubt, _ = decode(f"{name},1\nx".encode() + bytes([byte]) + b",2")
    assert text.startswith(f"{name},1\nx")
    assert "line 2" in doubt


def test_what_a_file_says_of_itself_comes_first():
    assert decode("ポンプ".encode("iso2022_jp")).text == "ポンプ"
    assert decode("Насос".encode("utf-8-sig"), "cp1251").text == "Насос"
    assert decode("Насос".encode("utf-16"), "cp1251").text == "Насос"


@pytest.mark.parametrize(("encoding", "cause"), [("klingon", "unknown"), ("hex", "unknown"), ("utf-8", "line 2")])
def test_a_wrong_encoding_is_refused(encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode(b"a\n\xff", encoding)


def test_a_model_in_another_code_page_gets_a_note_unless_only_its_comments_are(tmp_path):
    path = tmp_path / "model.toml"
    path.write_bytes(f"# Насос 'первый'\n{CLEAN}".encode("cp1251"))
    assert derive.load(path).defaults == derive.load(CASES / "bvgpp.toml").defaults
    assert not derive.load(path).notes
    path.write_bytes(CLEAN.replace("Two dependent", "#1 Насос").encode("cp1251"))
    best = derive.solve(path)
    assert best.N == 6 and "save the file as UTF-8" in best.notes[-1]


@pytest.mark.parametrize("data", ['title = "ボイラー"'.encode("cp932"), '[failure]\n"цена" = 1'.encode("cp1251")])
def test_a_model_that_its_code_page_spoils_is_refused_with_the_cause(tmp_path, data):
    (tmp_path / "model.toml").write_bytes(data)
    with pytest.raises(InputError, match="save the file as UTF-8"):
        derive.load(tmp_path / "model.toml")


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u2009", "\u3000", " \u200b"])
def test_spaces_of_any_kind_are_spaces(tmp_path, space):
    (tmp_path / "pasted.toml").write_text(CLEAN.replace(" ", space), encoding="utf-8")
    assert derive.load(tmp_path / "pasted.toml") == derive.load(CASES / "bvgpp.toml")


@pytest.mark.parametrize("formula", [r"\alpha t", r"\upsilon t"])
def test_a_backslash_that_toml_refuses_is_explained(tmp_path, formula):
    (tmp_path / "tex.toml").write_text(f'intensity = "{formula}"')
    with pytest.raises(InputError, match="a backslash within double quotes"):
        derive.load(tmp_path / "tex.toml")
