"""Installed fonts for the letters that matplotlib's own font lacks, such as Chinese."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_fonts(figure: Figure) -> str:
    """Give each text the fonts that it needs, and return the letters that no font has."""
    lacking = ""
    for text in figure.findobj(Text):
        for letter in {letter for letter in text.get_text() if not letter.isascii()}:
            if (family := _family_with(letter)) is None:
                lacking += letter
            elif family and family not in text.get_fontfamily():
                text.set_fontfamily([*text.get_fontfamily(), family])
    return "".join(sorted({*lacking}))


@cache
def _family_with(letter: str) -> str | None:
    """Empty if the usual font has the letter, and None if no font has."""
    if _has(font_manager.findfont(font_manager.FontProperties()), letter):
        return ""
    return next((font.name for font in _installed() if _has(font.fname, letter)), None)


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright fonts, with any that were installed after matplotlib made its list."""
    manager = font_manager.fontManager
    for path in {*font_manager.findSystemFonts()} - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError):
            manager.addfont(path)
    # The font of last resort has every letter, as a box.
    fonts = [f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name))


def _has(path: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    return False
