import pytest

import derive
from derive.errors import InputError
from derive.files import write_atomically
from tests.building import CASES

CLEAN = (CASES / "bvgpp.toml").read_text().replace("Two dependent", "Déjà vu: two dependent")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "clean.toml").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert derive.load(tmp_path / "saved.toml") == derive.load(tmp_path / "clean.toml")


def test_keys_and_keywords_take_any_case(tmp_path):
    text = CLEAN.replace("[[failure]]", "[[Failure]]").replace("intensity", "INTENSITY").replace('"T,N"', '"n, t"')
    (tmp_path / "clean.toml").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "loud.toml").write_text(text, encoding="utf-8")
    assert derive.load(tmp_path / "loud.toml") == derive.load(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("alpha = 1.0", "alpha = 1,0"), "decimal comma"),
        (CLEAN.replace('"T,N"', "“T,N”"), "curly quotes"),
        (CLEAN + "#" * 1_000_000, "larger than the limit"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("\0\1\2" + "x" * 50, "not a text file"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, cause):
    (tmp_path / "bad.toml").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.toml: .*{cause}"):
        derive.load(tmp_path / "bad.toml")


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space"):
        write_atomically(tmp_path / "out", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]
