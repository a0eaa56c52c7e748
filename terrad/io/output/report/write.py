"""Fills the report's template, and embeds its styles, scripts and pictures."""

import re
from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from terrad import __version__
from terrad.io.output.report.page import Page
from terrad.io.output.report.payload import pack_map


def write_page(path: Path, page: Page, pictures: Mapping[str, bytes], **about: Any) -> None:
    """Write a page with its figures as PNG or JPEG ``pictures``, and the facts ``about`` its run.

    The file forbids the browser to load anything, or to run any script but its own.
    """
    own, styles, scripts = files(__package__), [], []
    if page.map:
        # Leaflet's own icons and its source map are files that the report does not have.
        styles.append(re.sub(r"url\(.*?\)", "none", leaflet("css")))
        scripts.append(re.sub(r"//# sourceMappingURL=.*", "", leaflet("js")))
        scripts.append((own / "report.js").read_text("utf-8"))
    styles.append((own / "report.css").read_text("utf-8"))
    digests = (b64encode(sha256(script.encode()).digest()).decode() for script in scripts)
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.tests["figures"] = lambda cells: all(map(re.compile(r"[-+\d,.]*").fullmatch, cells))
    text = templates.from_string((own / "report.html").read_text("utf-8")).render(
        page=page,
        data=page.map and pack_map(page.map),
        pictures={name: _data_url(picture) for name, picture in pictures.items()},
        styles=styles,
        scripts=scripts,
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
        version=__version__,
        zip=zip,
        **about,
    )
    path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def leaflet(kind: str) -> str:
    """The map library's ``js`` or ``css``."""
    return (files("xstatic.pkg.leaflet") / "data" / f"leaflet.{kind}").read_text("utf-8")


def _data_url(picture: bytes) -> str:
    kind = "png" if picture.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{b64encode(picture).decode()}"
