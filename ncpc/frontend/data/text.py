"""From the bytes of a file to text, whichever way it was saved."""

import codecs
import re
import unicodedata

from ncpc.support.errors import ModelError, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ZIP_MARK, COMPOUND_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # of .xlsx and .ods files, and of .xls files
_ARCHIVES = (ZIP_MARK, COMPOUND_MARK, b"\x1f\x8b")  # the last is gzip
_SAVE_AGAIN = "save the file as UTF-8 text"
_NAME_ENCODING = (
    'name its encoding, as in encoding="cp1251" (Cyrillic), "cp1250" (Central European), "mac_roman", '
    '"gbk" or "shift_jis"; or save it as UTF-8'
)
# Python has these codecs too, but no file of text is saved in them.
_NOT_FOR_FILES = {"unicode-escape", "raw-unicode-escape", "idna", "punycode", "undefined", "utf-7", "charmap"}
# What other code pages look like when they are read as Windows-1252, and Western languages do not.
_GARBLED = r"""
    \ufffd                                             # a byte that Windows-1252 leaves undefined
    | (?<![^\W\d_]) (?![äöüßåæøéÄÖÜÅÆØÉ]+\b) [À-ÿ]{3,} (?![^\W\d_])   # a word with no plain letter: Ìîñêâà
    | (?=[^\0-\x7f]{4}) (?![äöüßåæøéÄÖÜÅÆØÉ]{4}) [^\0-\x7f\xa0–—…•€£«»]{4}   # two bytes to a character: “Œ‹ž
    | [A-Za-z][‚„†‡ˆ‰‹”¡¢£¤¥¯³¹¼¾¿][a-z]{2}            # a sign inside a word: Wroc³aw, K”ln
    | [a-z]{2}[‚„†‡ˆ‰‹¡¢¤¥¯³¹¼¾¿][a-z] | [a-z]{2}‚
    | [A-Za-z][ŽŸŒ][a-z] | [a-z][ŽŸŒ]                  # a rare capital inside a word: ZŸrich, JosŽ
    """


def decode_table(content: bytes, file: str, named: str | None) -> str:
    """Like `decode`, for a file whose labels would be garbled by a wrong guess at its code page."""
    if named is None and not content.startswith(_ARCHIVES) and _encoding(content) == "cp1252":
        text = content.decode("cp1252", "replace")
        if garbled := re.search(_GARBLED, text, re.VERBOSE):
            message = f"the text is not UTF-8, and as Windows-1252 it seems garbled: '{garbled[0][:40]}'"
            raise ModelError(message, _end_of(text[: garbled.start()], file), _NAME_ENCODING)
    return decode(content, file, named, _NAME_ENCODING)


def decode(content: bytes, file: str, named: str | None = None, fix: str = _SAVE_AGAIN) -> str:
    """Text in the encoding that a byte-order mark gives, or else in the `named` one.

    With neither, it is UTF-16 or UTF-8, and failing those, Windows-1252.
    """
    if content.startswith(_ARCHIVES):
        raise ModelError(
            "this is a workbook or an archive, not text", Place(file), "unpack it, or save it as text"
        )
    encoding = _encoding(content) if named is None else _checked(named, content, file)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding, "replace")
        raise ModelError(f"the text is not valid {encoding}", _end_of(before, file), fix) from None
    if "\0" in text:
        place = _end_of(text[: text.index("\0")], file)
        raise ModelError("this is not text: it has a zero byte", place, _SAVE_AGAIN)
    return normalised(text)


def normalised(text: str) -> str:
    """One kind of line end and of space, and one spelling for letters such as ö."""
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n").replace("\u00a0", " ").replace("\u202f", " ")
    return unicodedata.normalize("NFC", text)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    # A file with valid multi-byte sequences is UTF-8 even if damaged: Windows-1252 would garble those.
    if content.isascii() or not content.decode("utf-8", "ignore").isascii():
        return "utf-8"
    return "cp1252"


def _checked(named: str, content: bytes, file: str) -> str:
    """The encoding to use where one is named. A file is often saved again in Unicode later on."""
    try:
        encoding = codecs.lookup(named).name
        if encoding in _NOT_FOR_FILES or not "a".encode(encoding):
            raise LookupError
    except (LookupError, ValueError):
        raise ModelError(f"there is no encoding '{named[:40]}'", Place(file), _NAME_ENCODING) from None
    if any(content.startswith(mark) for mark, _ in _MARKS):
        return _encoding(content)
    is_utf8 = not content.isascii() and content.decode("utf-8", "ignore").encode() == content
    if is_utf8 and not encoding.startswith("utf"):
        raise ModelError(f"this file is UTF-8, which {named} would garble", Place(file), "remove encoding=")
    return encoding


def _end_of(text: str, file: str) -> Place:
    return Place(file, text.count("\n") + 1, len(text) - text.rfind("\n"))
