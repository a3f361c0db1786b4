import pytest

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.text import read_text

pytestmark = pytest.mark.filterwarnings("error")
TEXT = "name: Zürich\nslots: 3\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends_give_the_same_text(save, encoding, line_end):
    assert read_text(save(TEXT.replace("\n", line_end), encoding)) == TEXT


def test_a_code_page_is_read_with_a_warning(save):
    with pytest.warns(UserWarning, match="line 1: not UTF-8"):
        assert read_text(save(TEXT, "cp1252")) == TEXT


def test_one_stray_byte_does_not_garble_the_rest(save):
    with pytest.warns(UserWarning, match="line 2: not UTF-8, so damaged bytes are replaced"):
        assert (
            read_text(save("Århus Örebro Évora\n".encode() + b"\xff"))
            == "Århus Örebro Évora\n\ufffd"
        )


def test_a_declared_encoding_is_used(save):
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Омск</a>'
    assert read_text(save(text, "cp1251")) == text


def test_pasted_invisible_characters_are_dropped(save):
    assert read_text(save("a\u00a0b\n\ufeffc\u200b\n")) == "a b\nc\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"\xef\xbb\xbfone\ntw\xff", "line 2: the file is marked as utf-8"),
    ],
)
def test_what_is_not_text_is_refused(save, content, cause):
    with pytest.raises(InputError, match=rf"input\.dat.*{cause}"):
        read_text(save(content))


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_a_file_past_the_limit_is_refused_from_its_size(tmp_path):
    path = tmp_path / "sparse"
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 268,435,456 bytes"):
        read_text(path)
