"""The one place where bytes become text."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """Decode the bytes of a text file, and turn all line endings into line feeds.

    The encodings are UTF-8 and UTF-16, with or without a byte order mark, and UTF-32 with one. Anything else
    is read as Windows-1252.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = (data[start:1024:2].count(0) for start in (0, 1))
    if encoding is None and max(even, odd) > min(len(data), 1024) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding, "replace") if encoding else data.decode()
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    return re.sub(r"\r\r?\n?", "\n", text) if "\r" in text else text


def is_text(head: bytes) -> bool:
    """Tell whether the first bytes of a file are text, that is, under 2% control characters."""
    text = decode(head[: len(head) // 4 * 4] or head)
    return 50 * len(re.findall(r"[\0-\x08\x0e-\x19]", text)) < len(text)


def preview(text: str) -> str:
    """Return the first 40 lines of a text, each cut to 200 characters."""
    return "\n".join(line[:200] for line in text[:20_000].split("\n")[:40])
