"""Names as people write them: of columns, of stations and of months."""

import re
import unicodedata
from functools import lru_cache

# English, then German, French, Spanish, Italian, Portuguese, Dutch and Romanian where they differ.
_MONTHS = [
    "january januar jänner janvier enero gennaio janeiro januari ianuarie",
    "february februar février fevrier febrero febbraio fevereiro februari februarie",
    "march märz mrz mars marzo março maart mrt martie",
    "april avril abril aprile aprilie",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho iunie",
    "july juli juillet julio luglio julho iulie",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro septembrie",
    "october oktober octobre octubre ottobre outubro octombrie",
    "november novembre noviembre novembro noiembrie",
    "december dezember décembre decembre diciembre dicembre dezembro decembrie",
]


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Return a name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


@lru_cache(maxsize=256)
def month_number(name: str) -> int | None:
    """Return 1 to 12 for a month's name, or for three or more of its first letters; else None."""
    name = name.strip().rstrip(".").lower()
    found = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if len(name) >= 3 and any(full.startswith(name) for full in names.split())
    ]
    return found[0] if len(found) == 1 else None


def period_field(label: str) -> str:
    """A period's label as the end of a field's name: ``2025_01``."""
    return re.sub(r"[^0-9a-z]", "_", label.lower())
