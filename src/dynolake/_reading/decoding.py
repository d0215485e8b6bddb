"""From bytes to lines of text."""

import codecs

from dynolake._reading.table import Context
from dynolake.schemas.findings import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    head = head[:4096].rstrip(b"\0")
    controls = len(head) - len(head.translate(None, _CONTROL))
    return marked_encoding(head) is not None or 50 * controls <= len(head)


def to_utf8(data: bytes, context: Context) -> bytes:
    """UTF-8 with line feeds. A character cut off at the end is dropped."""
    encoding = marked_encoding(data[:2000]) or context.options.encoding
    if encoding or not data.isascii():
        text, encoding = _decode(data, encoding, context)
        data = text.replace("\ufeff", "").encode(errors="replace")
    context.facts["encoding"] = encoding or "utf-8"
    if b"\r" in data:
        data = data.replace(b"\r", b"") if b"\r\n" in data[:65536] else data.replace(b"\r", b"\n")
    # A power cut leaves zeros, and DOS an end mark.
    return data.rstrip(b"\0\x1a")


def _decode(data: bytes, encoding: str | None, context: Context) -> tuple[str, str]:
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            "".encode(candidate)  # refuses codecs that are not text encodings, such as zlib
            return codecs.getincrementaldecoder(candidate)().decode(data), candidate
        except (LookupError, ValueError) as error:
            if encoding:
                raise refusal(
                    "bad_encoding",
                    f'It cannot be read as "{encoding}" ({error}). Name its code page, as in '
                    f'[{context.own_table}] encoding = "cp1252".',
                ) from None
    return data.decode("cp1252", errors="replace"), "cp1252"
