"""Text in whatever encoding an editor or a relay saved it."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

_MARKS = {  # UTF-32 first: its little-endian mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_SAMPLE_OCTETS = 1 << 16
_SIGNS = "°µ²³±–—‘’“”«»№§×\xa0"
_WEST_EUROPEAN = ("àâæçèéêëîïôœùûü", "äöüßé", "àáâãçéêíñóôõúüºª", "àèéìòù", "åäæöøé")
_CENTRAL_EUROPEAN = ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
_RUSSIAN = "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґ"


def decode_text(data: bytes) -> tuple[str, str | None]:
    """The text with plain newlines, and a warning if its encoding is in doubt."""
    doubt = None
    if encoding := marked_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
            encoding, certain = _likely_encoding(lines[:_SAMPLE_OCTETS])
            text = data.decode(encoding, "replace")
            if not certain:
                doubt = (
                    f"the text is not valid UTF-8 and is read as {encoding}; if names look wrong, save it as UTF-8"
                )
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff")), doubt


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero octets of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def legacy_spellings(text: str) -> set[bytes]:
    """`text` in each code page that can hold it. Two texts that share one differ only by a wrong guess."""
    spellings = set()
    for code_page in _CODE_PAGES:
        with suppress(UnicodeEncodeError):
            spellings.add(text.encode(code_page))
    return spellings


def printable(text: str) -> str:
    """`text` with control characters escaped, so that a file cannot steer the terminal that shows it."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _likely_encoding(sample: bytes) -> tuple[str, bool]:
    """The encoding of text that is not valid UTF-8, and whether enough speaks for it and for no other."""
    foreign = _foreign(sample.decode(errors="replace"))
    if 3 * foreign.count("\ufffd") < len(foreign):  # a name cut off mid-character, or one pasted from elsewhere
        return "utf-8", False
    scores = {code_page: _plausibility(sample, code_page) for code_page in _CODE_PAGES}
    best = [code_page for code_page, score in scores.items() if score == max(scores.values())]
    reading, *others = {sample.decode(code_page, "replace") for code_page in best}
    return best[0], not others and scores[best[0]] > 0.5 and len(set(_foreign(reading))) > 2


def _plausibility(data: bytes, code_page: str) -> float:
    """The share of the non-ASCII characters that stand in what could be words of one of its languages."""
    words = _FOREIGN_WORD.findall(data.decode(code_page, "replace"))
    fitting = max(len(_foreign("".join(filter(fits, words)))) for fits in _CODE_PAGES[code_page])
    return fitting / max(1, len(_foreign("".join(words))))


def _foreign(word: str) -> str:
    return "".join(each for each in word if not each.isascii())


def _is_accented_latin(alphabet: str, word: str) -> bool:
    foreign = _foreign(word)
    return all(each.lower() in alphabet + _SIGNS for each in foreign) and 2 * len(foreign) <= len(word) + 1


def _is_in_alphabet(alphabet: str, word: str) -> bool:
    foreign = _foreign(word)
    evenly_cased = foreign[1:] in (foreign[1:].lower(), foreign[1:].upper()) or len(foreign) < 2
    # Names do mix in Latin letters, as in Iв, but few. № before a letter is the Polish ą.
    is_latin = len(word) - len(foreign) > max(2, len(foreign)) or re.search(r"№[^\W\d]", word)
    return all(each.lower() in alphabet + _SIGNS for each in foreign) and evenly_cased and not is_latin


def _is_everyday(code_page: str, lead_octets: list[range], least_trail: int, word: str) -> bool:
    """East Asian code pages keep their everyday characters together, in a few rows."""
    codes = [each.encode(code_page, "replace") for each in _foreign(word)]
    return all(
        len(code) == 2 and code[1] >= least_trail and any(code[0] in rows for rows in lead_octets) for code in codes
    )


_CODE_PAGES: dict[str, list[Callable[[str], bool]]] = {  # the earlier wins a tie
    "cp1252": [partial(_is_accented_latin, alphabet) for alphabet in _WEST_EUROPEAN],
    "cp1251": [partial(_is_in_alphabet, _RUSSIAN)],
    "cp1250": [partial(_is_accented_latin, alphabet) for alphabet in _CENTRAL_EUROPEAN],
    "cp1254": [partial(_is_accented_latin, "âçğıi̇îöşûü")],
    "cp949": [partial(_is_everyday, "cp949", [range(0xB0, 0xC9)], 0xA1)],
    "gb18030": [partial(_is_everyday, "gb18030", [range(0xA1, 0xA4), range(0xB0, 0xD8)], 0xA1)],
    "cp932": [partial(_is_everyday, "cp932", [range(0x81, 0x84), range(0x88, 0x99)], 0x40)],
    "cp950": [partial(_is_everyday, "cp950", [range(0xA1, 0xC7)], 0x40)],
    "cp866": [partial(_is_in_alphabet, _RUSSIAN)],
    "cp1253": [partial(_is_in_alphabet, "αβγδεζηθικλμνξοπρςστυφχψωάέήίόύώ")],
}
