"""Text files in whichever encoding an editor or a spreadsheet chose."""

import codecs
import re
from pathlib import Path

from ..model.errors import InputError
from .paths import require_file

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")


def decode(data: bytes) -> str:
    """Decode by the byte-order mark, or else as UTF-8, or else as Windows-1252.

    Numbers are the same in every legacy code page, so a wrong guess can only garble labels.
    """
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def is_text(head: bytes) -> bool:
    """Tell from its first bytes whether a file is text that holds numbers."""
    text = decode(head)
    return not _CONTROL.search(text) and 2 * sum(map(str.isascii, text)) > len(text)


def read_text(path: Path, most_bytes: int) -> str:
    """Return the file's text, with every line ending as a line feed."""
    require_file(path)
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(
            f"It has {size:,} bytes, and text of this kind is read up to {most_bytes:,}. "
            "Check that this is the right file."
        )
    text = decode(path.read_bytes()).replace("\ufeff", "").rstrip("\x1a")
    if _CONTROL.search(text):
        raise InputError("It is not text, or it is damaged. Save it as plain text again.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
