"""Text files, in whichever encoding they were saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.options.groups import TableOptions

MAX_BYTES = 1_000_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or CSV",
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF; copy its table into a spreadsheet and save that",
}
_ESCAPED = re.compile("[\udc80-\udcff]+")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path, report: Report) -> bytes:
    """A file's content, which is recorded as an input."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise TerradError(
                f"{path}: {size / 1e6:,.0f} MB is over the limit of {MAX_BYTES / 1e6:,.0f} MB "
                "for one table; split it into several files"
            )
        content = path.read_bytes()
    except OSError as error:
        raise TerradError(f"{path}: cannot be read ({error.strerror}); check the name") from None
    report.read(path)
    return content


def read_text(path: Path, report: Report, options: TableOptions) -> str:
    """A file's text, without a byte-order mark and with ``\\n`` ending its lines."""
    return decode(read_bytes(path, report), path, report, options)


def decode(content: bytes, path: Path, report: Report, options: TableOptions) -> str:
    """The text in ``content``, which came from ``path``."""
    for signature, what in _NOT_TEXT.items():
        if content.startswith(signature):
            raise TerradError(f"{path}: this is not a text file but {what}")
    stated = None if content.startswith(codecs.BOM_UTF8) else options.encoding
    encoding = _evident_encoding(content) or stated
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise TerradError(f"--encoding {encoding} is not known; try cp1252 or utf-8") from None
    except UnicodeError:
        if encoding:
            raise TerradError(
                f"{path}: this is not valid {encoding}; check --encoding, or save it as UTF-8"
            ) from None
        text = _decode_legacy(content)
        report.note(
            "encoding",
            f"{path.name} is not UTF-8 and was read as Windows-1252; "
            "if names look wrong, give --encoding.",
        )
    # DOS programs end a file with Ctrl-Z, and loggers pad it with zeros.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if _has_controls(text):
        raise TerradError(f"{path}: this is not a text file; save it as CSV, or give --encoding")
    text = unicodedata.normalize("NFC", text).replace("\x00", " ").replace("\x1f", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_binary(head: bytes) -> bool:
    """Whether a file's first bytes are evidently not text."""
    if head.startswith(tuple(_NOT_TEXT)):
        return True
    text = head[:4096].decode(_evident_encoding(head) or "latin-1", errors="ignore")
    return _has_controls(text.rstrip("\x00\x1a"))


def _has_controls(text: str) -> bool:
    return len(_CONTROL.findall(text, 0, 4096)) > 2 + min(len(text), 4096) / 50


def _decode_legacy(content: bytes) -> str:
    """Windows-1252, except for what is valid UTF-8, as in a file that two programs wrote to."""
    return _ESCAPED.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        content.decode(errors="surrogateescape"),
    )


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros in UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 10:
            return encoding
    return None
