"""Fonts for users' names in image files. On pages, names are text, for which the browser finds a font."""

from functools import cache

from matplotlib.font_manager import findfont, fontManager, get_font

FONT = "DejaVu Sans"  # comes with Matplotlib


def fonts_for(text: str) -> list[str]:
    """The usual font, then installed ones for the letters that it lacks."""
    return list(dict.fromkeys([FONT, *filter(None, map(_font_with, text))]))


def drawable(text: str) -> bool:
    return all(map(_font_with, text))


@cache
def _font_with(letter: str) -> str | None:
    if get_font(findfont(FONT)).get_char_index(ord(letter)):
        return FONT
    # Matplotlib's Last Resort font has a box for every letter.
    plain = [font for font in fontManager.ttflist if font.style == "normal" and "Last Resort" not in font.name]
    for font in sorted(plain, key=lambda font: ("Sans" not in font.name, font.name)):
        if ord(letter) in _letters(font.fname):
            return font.name
    return None


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
