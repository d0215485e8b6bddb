"""From bytes to lines of text."""

import codecs
import re

from dynolake._reading.context import Context
from dynolake.schemas.findings import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 100_000
_CODE_PAGES = ("cp1252", "cp1251", "cp850", "mac_roman", "cp932", "gbk", "cp949", "big5")
_SIGNS = re.compile(r"(?<=[\s(\[,;_])(?:[°º] ?[CF]|℃|[µμ]mol)|m³|[Вв]ремя|Дата|时间|時間|時刻")
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r\f\x1a\x1b"))


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's alternate zeros, show."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2], head[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) > 1 and 10 * letters.count(0) < len(letters):
            return encoding
    return None


def is_text(head: bytes) -> bool:
    """Whether a file's first bytes look like text."""
    head = head[:4096].rstrip(b"\0")
    controls = len(head) - len(head.translate(None, _CONTROL))
    return marked_encoding(head) is not None or 50 * controls <= len(head)


def to_utf8(data: bytes, context: Context) -> bytes:
    """The text of a file as UTF-8, with line feeds as line ends."""
    encoding = marked_encoding(data[:2000]) or context.options.encoding
    if encoding or not data.isascii():
        text, encoding = _decode(data, encoding)
        data = text.replace("\ufeff", "").encode(errors="replace")
    context.facts["encoding"] = encoding or "utf-8"
    if b"\r" in data:
        data = data.replace(b"\r", b"") if b"\r\n" in data[:65536] else data.replace(b"\r", b"\n")
    # A power cut leaves zeros, and DOS an end mark.
    return data.rstrip(b"\0\x1a")


def _decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text of the bytes, and the encoding that was used for it."""
    encoding = encoding or _likeliest_encoding(data[:_HEAD_BYTES])
    try:
        "".encode(encoding)  # refuses codecs that are not text encodings, such as zlib
        return data.decode(encoding, errors="replace"), encoding
    except (LookupError, ValueError):
        raise refusal(
            "bad_setting",
            f'"{encoding}" is no code page. Write it like encoding = "cp1252".',
        ) from None


def _likeliest_encoding(head: bytes) -> str:
    """UTF-8 if it mostly is; else the code page in which signs such as °C come out, or cp1252.

    Digits are the same in all of them, so that a wrong one costs a name, and never a number.
    """
    text = head.decode(errors="replace")
    undecoded = text.count("\ufffd")
    if 2 * undecoded <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    return max(_CODE_PAGES, key=lambda page: len(_SIGNS.findall(head.decode(page, "replace"))))
