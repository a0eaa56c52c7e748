"""JSON documents, within limits of size and depth."""

import json
import re
from typing import Any

import numpy as np

from terrad.errors import TerradError

MAX_JSON_BYTES = 250_000_000
MAX_DEPTH = 32
_NO_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def check_json_size(label: object, size: int) -> None:
    """Refuse a document of too many bytes, before it is read."""
    if size > MAX_JSON_BYTES:
        raise TerradError(
            f"{label}: {size / 1e6:,.0f} MB is over the limit of {MAX_JSON_BYTES / 1e6:,.0f} MB "
            "for JSON; download it in parts, or as CSV"
        )


def parse_json(label: object, text: str) -> Any:
    """The value of a document."""
    check_json_size(label, len(text))
    if _depth(text[:100_000]) > MAX_DEPTH or _depth(text) > MAX_DEPTH:  # The first is quick.
        raise TerradError(
            f"{label}: this JSON is nested past the limit of {MAX_DEPTH} levels; download it again"
        )
    try:
        return json.loads(text)
    except ValueError as error:
        raise TerradError(
            f"{label}, line {getattr(error, 'lineno', 1)}: this JSON is damaged or cut short; "
            "download it again"
        ) from None


def _depth(text: str) -> int:
    unescaped = re.sub(rb"\\.", b"", text.encode(errors="replace"))
    marks = np.frombuffer(unescaped.translate(None, _NO_STRUCTURE), np.uint8)
    outside = ~np.logical_xor.accumulate(marks == ord('"'))
    opens, closes = (np.isin(marks, list(pair)) & outside for pair in (b"[{", b"]}"))
    steps = opens.view(np.int8) - closes.view(np.int8)
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))
