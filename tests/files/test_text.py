import pytest

from spinscope.errors import InputError
from spinscope.files import text
from spinscope.files.text import read_text

TEXT = "time (\u00b5s);Gr\u00f6\u00dfe \u20ac\n1;2\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_newline_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_cp1252_line_does_not_spoil_the_utf8_around_it(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + TEXT.encode("cp1252"))
    assert read_text(tmp_path / "a") == TEXT * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (b"II*\x00\x08\x00\x00\x00\x00\x00", "not a text file"),
        (b"\xff\xfea\x00b", "cut short"),
    ],
)
def test_other_content_is_named(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


def test_missing_files_folders_and_huge_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10)
    (tmp_path / "big").write_text("x" * 11)
    for path, cause in (
        (tmp_path / "gone", "no such file"),
        (tmp_path, "folder"),
        (tmp_path / "big", "at most"),
    ):
        with pytest.raises(InputError, match=cause):
            read_text(path)


@pytest.mark.parametrize(("code_page", "words"), [("cp1251", "облако"), ("cp932", "原子表")])
def test_text_in_this_computers_code_page(code_page, words, tmp_path, monkeypatch):
    monkeypatch.setattr(text.locale, "getencoding", lambda: code_page)
    for encoding in (code_page, "utf-8"):
        (tmp_path / "names.csv").write_bytes(words.encode(encoding))
        assert read_text(tmp_path / "names.csv") == words
