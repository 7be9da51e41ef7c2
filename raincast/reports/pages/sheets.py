"""Plots as sheets of equal panels.

A sheet is drawn once. Whole, it is a PNG file; cut into its panels, it flows to fit any screen. Margins are fixed
because Matplotlib's automatic layouts would double the cost.
"""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from PIL import Image

from raincast.reports.fonts import FONT, fonts_for
from raincast.reports.maps import shorten
from raincast.reports.pages.plots import Key, Name, Plot, Tile

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY = "#222222", "#8a8a8a"

DPI = 140
LEFT, RIGHT, BOTTOM, TOP = 0.58, 0.14, 0.45, 0.07  # inches around a panel's axes
RIM = 0.03  # inches around a map
TITLE, KEY_ROW = 0.26, 0.22  # inches of height
STYLE: dict[Any, Any] = {
    "font.family": FONT,
    "font.size": 8.5,
    "text.parse_math": False,  # names from users' files may hold dollar signs
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 9),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelpad": 2,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "ytick.major.pad": 2,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw inside this block. Letters that the font lacks are no fault: the page shows titles as text."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
        yield


class Sheet:
    def __init__(
        self, heading: str, panels: int, keys: Sequence[Key] = (), size: tuple[float, float] = (3.3, 2.3)
    ) -> None:
        """Room for `panels` of `size` inches, under a heading and a legend."""
        self._heading = heading
        self._keys = keys
        self._size = size
        self._titles: list[str] = []
        self._names: dict[int, Sequence[Text]] = {}  # by panel
        self._columns = min(panels, 3 if panels in (5, 6, 9) else 4)
        width = max(self._columns * size[0], 6.6) + RIGHT
        longest = max((len(shorten(key.label, 40)) for key in keys), default=0)
        across = int(width // (0.5 + 0.07 * longest))
        self._header = 0.4 + KEY_ROW * -(-len(keys) // across)
        height = self._header + -(-panels // self._columns) * (size[1] + TITLE) + TOP
        self._figure = Figure((width, height), DPI, facecolor="white")
        self._text(0.1, 0.24, heading, fontsize=10)
        if keys:
            handles = [Line2D([], [], color=key.colour, marker=key.marker, markersize=8, ls="") for key in keys]
            labels = [shorten(key.label, 40) for key in keys]
            where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, 1 - 0.28 / height)}
            where["prop"] = {"family": fonts_for("".join(labels))}
            self._figure.legend(handles, labels, ncols=across, frameon=False, handletextpad=0, columnspacing=1, **where)

    def panel(self, title: str, xlabel: str = "", ylabel: str = "") -> Axes:
        axes = self._add_axes(title, LEFT, RIGHT, BOTTOM, TOP)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        return axes

    def map_panel(self, title: str) -> Axes:
        """A panel without room for ticks."""
        return self._add_axes(title, RIM, RIM, RIM, RIM)

    def keep_as_text(self, names: Sequence[Text]) -> None:
        """Leave these texts of the newest panel out of its tile. The page writes them, in the reader's fonts."""
        self._names[len(self._titles) - 1] = names
        for name in names:
            name.set_animated(True)

    def finish(self) -> Plot:
        canvas = FigureCanvasAgg(self._figure)
        canvas.draw()
        unnamed = _picture(canvas)
        for name in chain.from_iterable(self._names.values()):
            self._figure.draw_artist(name)
        tiles = [self._tile(panel, unnamed) for panel in range(len(self._titles))]
        return Plot(_png(_picture(canvas)), tiles, self._heading, self._keys)

    def _tile(self, panel: int, image: Image.Image) -> Tile:
        width, height = self._size
        left, top = self._corner(panel)
        piece = image.crop((left * DPI, top * DPI, (left + width) * DPI, (top + height) * DPI))
        source = "data:image/png;base64," + base64.b64encode(_png(piece)).decode()
        bottom = self._figure.get_figheight() - top - height
        names = []
        for text in self._names.get(panel, ()):
            x, y = text.get_transform().transform(text.get_position()) / DPI
            names.append(Name(text.get_text(), to_hex(text.get_color()), (x - left) / width, (y - bottom) / height))
        return Tile(self._titles[panel], source, round(width * 100), round(height * 100), names)

    def _add_axes(self, title: str, left: float, right: float, bottom: float, top: float) -> Axes:
        """The next panel, with these margins in inches."""
        x, depth = self._corner(len(self._titles))
        self._titles.append(title)
        width, height = self._size
        self._text(x + left, depth - 0.02, shorten(title, int((width - left) * 11.5)), fontweight="bold")
        y = self._figure.get_figheight() - depth - height
        box = np.array([x + left, y + bottom, width - left - right, height - bottom - top])
        axes = self._figure.add_axes(tuple(box / np.tile(self._figure.get_size_inches(), 2)))
        axes.set_title("", y=1)  # a fixed place spares the search for one
        return axes

    def _corner(self, panel: int) -> tuple[float, float]:
        """Inches from the sheet's top left to the panel's, below its title."""
        row, column = divmod(panel, self._columns)
        return column * self._size[0], self._header + TITLE + row * (self._size[1] + TITLE)

    def _text(self, left: float, top: float, text: str, **style: Any) -> None:
        width, height = self._figure.get_size_inches()
        self._figure.text(left / width, 1 - top / height, text, va="bottom", family=fonts_for(text), **style)


def _picture(canvas: FigureCanvasAgg) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=3)
    return buffer.getvalue()
