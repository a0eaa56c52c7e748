"""Text files in the encodings that people save them in, and JSON documents."""

import codecs
import json
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
from charset_normalizer import from_bytes
from charset_normalizer.utils import iana_name

from terrad.core.report import Report
from terrad.errors import TerradError

MAX_BYTES = 1_000_000_000
MAX_JSON_BYTES = 250_000_000
MAX_JSON_DEPTH = 32
#: Left to choose among all encodings, the library garbles the few accents that a table has.
#: Latin-1 takes the bytes that Windows-1252 leaves undefined.
_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or CSV",
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF; copy its table into a spreadsheet and save that",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def read_bytes(path: Path, report: Report) -> bytes:
    """Read a file, and record it as an input."""
    try:
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise TerradError(
                f"{path}: {size / 1e6:,.0f} MB is over the limit of {MAX_BYTES / 1e6:,.0f} MB "
                "for one table; split it into several files"
            )
        content = path.read_bytes()
    except OSError as error:
        raise TerradError(f"{path}: cannot be read ({error.strerror}); check the name") from None
    report.read(path)
    return content


def decode(content: bytes, path: object, report: Report, encoding: str | None = None) -> str:
    """Turn the bytes of ``path`` into text whose lines end in ``\\n``.

    A stated ``encoding`` takes the place of Windows-1252, so a run may mix it with Unicode files.
    """
    for signature, what in _NOT_TEXT.items():
        if content.startswith(signature):
            raise TerradError(f"{path}: this is not a text file but {what}")
    allowed = _ENCODINGS
    if encoding:
        try:
            allowed = ["utf_8", iana_name(codecs.lookup(encoding).name), "utf_16", "utf_32"]
        except (LookupError, ValueError):
            raise TerradError(f"--encoding {encoding} is not known; try cp1252 or utf-8") from None
    matches = from_bytes(content, threshold=100, cp_isolation=allowed, preemptive_behaviour=False)
    # The library would rank a sound text with a rare sign, such as "€", below its own garbling.
    in_order = min(matches, key=lambda one: allowed.index(one.encoding), default=None)
    match = matches.best() if b"\0" in content[:20] else in_order
    # DOS programs end a file with Ctrl-Z, and loggers pad it with zeros.
    text = str(match).replace("\ufeff", "").rstrip("\x00\x1a")
    if match is None or len(_CONTROL.findall(text, 0, 4096)) > 2 + min(len(text), 4096) / 50:
        raise TerradError(
            f"{path}: this is not a text file{f' in {encoding}' if encoding else ''}; save it as "
            "CSV in UTF-8, or give its --encoding"
        )
    if not encoding and match.encoding in ("cp1252", "latin_1"):
        report.note(
            "encoding",
            f"{getattr(path, 'name', path)} is not UTF-8 and was read as Windows-1252; "
            "if names look wrong, give --encoding.",
        )
    text = unicodedata.normalize("NFC", text).replace("\x00", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_json_size(label: object, size: int) -> None:
    """Refuse a document of too many bytes, before it is read."""
    if size > MAX_JSON_BYTES:
        raise TerradError(
            f"{label}: {size / 1e6:,.0f} MB is over the limit of {MAX_JSON_BYTES / 1e6:,.0f} MB "
            "for JSON; download it in parts, or as CSV"
        )


def parse_json(label: object, text: str) -> Any:
    """Parse a document that is within the limits of size and depth."""
    check_json_size(label, len(text))
    # The first test refuses most such documents at once.
    if _depth(text[:100_000]) > MAX_JSON_DEPTH or _depth(text) > MAX_JSON_DEPTH:
        raise TerradError(
            f"{label}: this JSON is nested past the limit of {MAX_JSON_DEPTH} levels; "
            "download it again"
        )
    try:
        return json.loads(text)
    except ValueError as error:
        raise TerradError(
            f"{label}, line {getattr(error, 'lineno', 1)}: this JSON is damaged or cut short; "
            "download it again"
        ) from None


def _depth(text: str) -> int:
    """Return the deepest nesting of brackets outside strings."""
    unescaped = re.sub(rb"\\.", b"", text.encode(errors="replace"))
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    outside = ~np.logical_xor.accumulate(marks == ord('"'))
    opens = np.isin(marks, list(b"[{")) & outside
    closes = np.isin(marks, list(b"]}")) & outside
    steps = opens.view(np.int8) - closes.view(np.int8)
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))
