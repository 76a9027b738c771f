"""Reading text in any encoding."""

import codecs

import pytest

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import read_lines, read_text

TEXT = "id: Zoë €\nnorth: 5\n"
SAVED = {
    "utf-8": TEXT.encode(),
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16 le": codecs.BOM_UTF16_LE + TEXT.encode("utf-16-le"),
    "utf-16 be": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 le unmarked": TEXT.encode("utf-16-le"),
    "utf-16 be unmarked": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.txt"


@pytest.mark.parametrize("form", SAVED)
def test_every_saved_form_reads_the_same(path, form):
    path.write_bytes(SAVED[form])
    assert read_text(path, 1000) == TEXT
    assert "".join(read_lines(path, 1000)) == TEXT


def test_a_legacy_code_page_is_windows_1252(path, caplog):
    path.write_bytes(TEXT.encode("cp1252"))
    assert read_text(path, 1000) == TEXT
    assert not caplog.text


@pytest.mark.parametrize("raw", ["Иван".encode("cp1251"), "Zoë ".encode() + b"\xe9"])
def test_a_doubtful_code_page_is_not_guessed_in_silence(path, caplog, raw):
    path.write_bytes(raw)
    read_text(path, 1000)
    assert "file.txt: read as Windows-1252" in caplog.text


def test_half_a_character_is_an_error_in_a_document_but_not_in_a_log(path):
    path.write_bytes(TEXT.encode("utf-16")[:-1])
    with pytest.raises(InputError, match=r"file\.txt: is damaged utf-16"):
        read_text(path, 1000)
    assert next(read_lines(path, 1000)) == "id: Zoë €\n"


def test_binary_is_refused(path):
    path.write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not a text file"):
        read_text(path, 1000)


@pytest.mark.parametrize("read", [read_text, lambda *args: list(read_lines(*args))])
def test_errors_name_the_file_and_the_cause(path, read):
    with pytest.raises(InputError, match=r"file\.txt: cannot be read: No such file"):
        read(path, 10)
    with pytest.raises(InputError, match="Is a directory"):
        read(path.parent, 1 << 20)
    path.write_text("x" * 10)
    assert read(path, 10)
    with pytest.raises(InputError, match="limit of 9 bytes"):
        read(path, 9)
    with pytest.raises(InputError, match="limit of 9 bytes"):
        read("/dev/zero", 9)
