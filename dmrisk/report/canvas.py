"""An SVG canvas that measures each text once. Importing this loads matplotlib."""

import io
from functools import lru_cache
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from dmrisk.report.layout import is_wide

POINTS_PER_INCH = 72
"""SVG measures in points, so this must be the figure's `dpi`."""
_REMEMBERED_TEXTS = 4096
"""More than the largest report has."""
_DESCENT = 0.2
"""The share of such a square that lies below the line."""
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))


@lru_cache(maxsize=_REMEMBERED_TEXTS)
def _extent(text: str, font: FontProperties, math: Any) -> tuple[float, float, float]:
    """The font lacks East Asian characters, which the browser draws as squares of the font's size."""
    narrow = text if text.isascii() else "".join(character for character in text if not is_wide(character))
    if narrow == text:
        return text_to_path.get_text_width_height_descent(text, font, math)
    width, size = _extent(narrow, font, math)[0] if narrow else 0.0, font.get_size_in_points()
    return width + size * (len(text) - len(narrow)), size, size * _DESCENT


class _Renderer(RendererSVG):
    """Shares its measures with the other plots, whose ticks and legends repeat the same texts."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return _extent(s, prop.copy(), ismath)


class Canvas(FigureCanvasBase):
    """One renderer serves the layout and the drawing. `savefig` would draw twice, and measure the texts thrice."""

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        self._text = io.StringIO()
        vectors = _Renderer(*figure.bbox.size, self._text, metadata=_NO_METADATA)  # type: ignore[no-untyped-call]
        width, height = figure.get_size_inches()
        # A colour bar is drawn as an image.
        self._renderer: Any = MixedModeRenderer(figure, width, height, figure.dpi, vectors)  # type: ignore[no-untyped-call]

    def get_renderer(self) -> Any:
        return self._renderer

    def finish(self) -> str:
        """Draw the figure, which can be done only once, and give the SVG document."""
        self.figure.draw(self._renderer)
        self._renderer.finalize()
        return self._text.getvalue()
