"""Bytes become text, whatever the encoding."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from charset_normalizer import from_bytes

from pdprior.engine.errors import InputError, Remedy

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = "The file is not text, or is damaged. Save it as CSV or as an Excel workbook."
_WESTERN_LETTERS = set("àáâäçèéêëìíîïñòóôöùúûüßÀÁÂÃÄÇÈÉÊËÌÍÑÒÓÔÕÖÙÚÜåÅæÆøØãõ€°ºª–’\xa0")
_POLISH_LETTERS = set("ąćęłńóśźżĄĆĘŁŃÓŚŹŻ€§–\xa0")
#: Signs of Windows-1252, such as § and £, where they do not stand inside a word.
_SIGNS = re.compile(
    rb"(?<![A-Za-z\x80-\xff])[\xa7\xa3\xa5\xa9\xb1\xb5\xb7\xab\xbb\x84\x91\x93\x95\x97\x85\x89\xd7](?![\x80-\xff]{2})"
    rb"(?![a-z]*[\x80-\xff]?[a-z]*[\xb9\xb3\xbf])|(?<![\x80-\xff])[\xae\xb2\xbb\x93\x94\x85\x99](?![A-Za-z\x80-\xff])"
)
#: A word from its first byte beyond ASCII on.
_NON_ASCII_WORD = re.compile(rb"[\x80-\xff][A-Za-z\\\x80-\xff]*")
_BYTES_CLEARED_OF_SIGNS = 2_000_000
_MOST_SAMPLED_WORDS = 5000
UNCLEAR_ENCODING = "The text is not Unicode, and its code page is unclear. Save it as UTF-8"


class UnclearEncodingError(InputError):
    """Text in a code page that cannot be told from its bytes."""


@contextmanager
def without_encoding_option() -> Iterator[None]:
    """Reword the error of an unclear encoding for files that take no options: it then offers no option."""
    try:
        yield
    except UnclearEncodingError:
        raise InputError(f"{UNCLEAR_ENCODING}.") from None


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    known = _known_encoding(content, encoding)
    guessed = None
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError:
        if known:
            raise InputError(
                f"The file is not valid {known} text. It may be cut off, or in another encoding."
            ) from None
        if b"\0" in content:
            raise InputError(_NOT_TEXT) from None
        guessed = _guess_code_page(content)
        text = content.decode(guessed, "replace")
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return text.lstrip("\ufeff"), guessed


def _known_encoding(content: bytes, named: str | None) -> str | None:
    """The encoding that a byte order mark gives, or else the user, or else the zero bytes of UTF-16. None if none does."""
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    if named is not None:
        return named
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _non_ascii_words(content: bytes) -> bytes:
    """A sample of the words that have bytes beyond ASCII, each once, with spaces between them."""
    without_signs = _SIGNS.sub(b" ", content[:_BYTES_CLEARED_OF_SIGNS]) + content[_BYTES_CLEARED_OF_SIGNS:]
    words = {match[0] for match in islice(_NON_ASCII_WORD.finditer(without_signs), _MOST_SAMPLED_WORDS)}
    return b" ".join(sorted(words))


def _refuse_damaged_utf8(content: bytes, sample: bytes) -> None:
    """Refuse a file whose sample of words is mostly valid UTF-8, and name the first line that is not."""
    as_unicode = sample.decode("utf-8", "ignore")
    if re.search(r"[\xc0-\xff]", as_unicode) and len(as_unicode.encode()) > 0.8 * len(sample):
        line = content.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"Line {line} has a byte that does not fit the file's UTF-8. Retype that line's accented letters."
        )


def _guess_code_page(content: bytes) -> str:
    """The Western, Central European or Cyrillic code page of text that is not UTF-8.

    A few accents are too little for statistics, so the Western code pages are tried by their letters first.
    """
    sample = _non_ascii_words(content)
    _refuse_damaged_utf8(content, sample)
    non_ascii = bytes(byte for byte in sample if byte > 127)
    # In the Cyrillic and Asian code pages, most bytes of a word are beyond ASCII.
    is_dense = re.search(rb"[\x80-\xff]{3}|([\x80-\xff][^ ]){4}", sample)
    for name in ("cp1252", "cp850", "mac-roman"):
        if set(non_ascii.decode(name, "replace")) <= _WESTERN_LETTERS and not is_dense:
            return name
    if set(non_ascii.decode("cp1250", "replace")) <= _POLISH_LETTERS and not re.search(rb"[\x80-\xff]{5}", sample):
        return "cp1250"
    best = from_bytes(sample, cp_isolation=["cp1252", "cp1250", "cp1251"]).best()
    name = best.encoding if best else "cp1252"
    is_cyrillic = re.fullmatch(r"[\sА-яЁёІіЇїЄє]+", sample.decode(name, "replace"))
    if is_dense and not is_cyrillic:
        raise UnclearEncodingError(f"{UNCLEAR_ENCODING}, or name its encoding.", remedies=(Remedy("encoding"),))
    return name
