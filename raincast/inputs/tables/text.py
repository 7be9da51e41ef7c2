"""Bytes in any usual encoding to UTF-8 with plain line ends."""

import codecs
import re

from raincast.errors import InputError
from raincast.inputs.files import NoTableError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
STRAY = re.compile("[\udc80-\udcff]+")
CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
WEB_PAGE = re.compile(rb"(?i)\s*(<!doctype|<html|<\?xml|\{\s*\")")


def normalise(data: bytes, label: str, encoding: str | None) -> tuple[bytes, str | None]:
    """The text, and the name of its encoding unless that is UTF-8."""
    encoding = "utf-8" if data.startswith(codecs.BOM_UTF8) else _wide_encoding(data) or encoding
    if encoding not in (None, "utf-8"):
        data = _decoded(data, label, str(encoding)).encode(errors="replace")
    else:
        _require_text(data, label)
        data, encoding = (data, None) if data.isascii() else _unicode_or_western(data, label)
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # joined files hold several
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = data.replace(b"\0", b" ")
    if not data or data.isspace():
        raise NoTableError(f"{label} is empty. Download or export it again.")
    if WEB_PAGE.match(data):
        raise NoTableError(f"{label} holds a web page, XML or JSON, not a table. Download or export it again as CSV.")
    return data.rstrip(b"\x1a"), encoding


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _decoded(data: bytes, label: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise InputError(f"{label} is truncated, or not {encoding} ({error}). Check the source's `encoding`.") from None


def _require_text(data: bytes, label: str) -> None:
    if len(CONTROL.findall(data, 0, 2000)) > 20:
        raise NoTableError(f"{label} is damaged, or not a table. Give CSV, xlsx, Parquet or NetCDF.")


def _unicode_or_western(data: bytes, label: str) -> tuple[bytes, str | None]:
    """Bytes that are not UTF-8 are Western letters, unless they come in runs as other scripts do."""
    text = data.decode(errors="surrogateescape")
    if not STRAY.search(text):
        return data, None
    for word in re.finditer(r"[^\0-\x7f]{3,}", text):
        if STRAY.search(word[0]):
            line = text.count("\n", 0, word.start()) + 1
            raise InputError(
                f"{label}, line {line}: {word[0].encode(errors='surrogateescape')[:20]!r} is neither UTF-8 nor Western "
                "text. Save the file as UTF-8, or set the source's `encoding`, such as cp1251, gbk or cp932."
            )
    western = STRAY.sub(lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
    return western.encode(), "cp1252"
