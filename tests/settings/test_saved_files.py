"""Settings as editors save them and people type them."""

import contextlib
import re

import pytest
from hypothesis import given, settings

from relay87.settings.load import load_settings
from relay87_protocols.errors import InputError
from tests.support.files import command, damaged
from tests.support.nameplates import transformer_toml

TEXT = '# Umspannwerk Süd\nfrequency_hz = 50\nname = "Süd"\nscheme = "even-harmonic"\n' + transformer_toml()


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "relay.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "relay.toml")

    return load


@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(load, encoding, line_end):
    assert load(TEXT.replace("\n", line_end), encoding) == load(TEXT)


def test_keys_and_keywords_in_any_letter_case(load):
    assert load(re.sub(r"(?m)^[\w\[\].]+|even-harmonic", lambda match: match[0].upper(), TEXT)) == load(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("22.9", "22,9", "line 18: a number has a decimal comma"),
        ("= 154", "= 154 kV", "write the number alone"),
        ("= 50", '= "50"', "without quotes"),
        ("= 50", "=\xa050", "no-break"),
        ('"YNd1"', "YNd1", "text needs quotes"),
        ('"YNd1"', "“YNd1”", "write straight ones"),
        ('"YNd1"', '"YNd1"\nlockout = True', "in lower case"),
        ('"Süd"', r'"C:\Users"', "single quotes"),
        ("scheme", 'NAME = "x"\nscheme', "given twice"),
        ("= 50", "= " + "[" * 100_000, "nested more than 32 deep"),
        ("scheme", "a." * 100_000 + "scheme", "nested more than 32 deep"),
        ("# ", "#" * 2**21, "larger than the 2 MiB"),
        ("= 50", "= " + "9" * 5000, "relay.toml"),
    ],
    ids=range(13),
)
def test_slips_and_excesses_are_named(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(TEXT.replace(old, new))


def test_every_decimal_comma_is_reported_at_once(load):
    with pytest.raises(InputError, match=r"(?s)line 9: .*decimal comma.*line 18: .*decimal comma"):
        load(TEXT.replace("10.5", "10,5").replace("22.9", "22,9"))


@pytest.mark.parametrize("words", ["check", "scl export", "replay absent.cfg"])
def test_a_code_page_is_borne_only_in_comments(tmp_path, load, words):
    with pytest.raises(InputError, match="is not UTF-8"):
        load(TEXT, "cp1252")
    assert load(TEXT.replace('"Süd"', '"Sued"'), "cp1252").name == "Sued"
    assert "comments are not UTF-8" in command(*words.split(), "-c", tmp_path / "relay.toml").stderr


@settings(max_examples=400)
@given(damaged(TEXT.encode()) | damaged(TEXT.encode("utf-16")))
def test_damaged_settings_load_or_give_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert load_settings(path).frequency_hz in (50, 60)
