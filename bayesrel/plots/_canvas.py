"""Lines, shapes and text in inches, from the top left, which keep their proportions at any size."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.patches import Polygon
from matplotlib.text import Text

from bayesrel._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type Point = tuple[float, float]

INK = "#1a1a1a"


class _ScaledText(Text):
    """Its size is in points of the drawing, whatever size the axes turn out to have."""

    points = 7.0

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        left, right = self.axes.get_xlim()
        self.set_fontsize(
            self.points * self.axes.bbox.width / self.axes.figure.dpi / (right - left)
        )
        super().draw(renderer)


def wrapped(name: str, width: int, most: int) -> str:
    """Wrap a name to `most` lines. A long one loses its middle, as many differ only at the end."""
    name, lines = printable(name)[:1000], [""]
    for word in re.findall(rf"[^\s_.,(-]{{1,{width - 1}}}[\s_.,(-]?|.", name):
        if len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    if len(lines) > most:
        if len(name) > (room := width * most):
            name = f"{name[: room // 2]}…{name[-(room - room // 2 - 1) :]}"
        lines = [name[start : start + width] for start in range(0, len(name), width)]
    return "\n".join(line.strip() for line in lines)


class Canvas:
    def __init__(self, ax: "Axes | None", width: float, height: float) -> None:
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
        self.ax = ax
        ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
        ax.set_axis_off()

    def line(self, *points: Point, **style: Any) -> None:
        own: dict[str, Any] = {"color": INK, "lw": 0.7, "zorder": 1, "solid_capstyle": "projecting"}
        self.ax.plot(*zip(*points, strict=True), **own | style)

    def shape(
        self, points: Sequence[Point], fill: str = "white", edge: str = INK, kind: str = ""
    ) -> None:
        self.ax.add_patch(Polygon(points, fc=fill, ec=edge, lw=0.8, zorder=2, gid=kind or None))

    def box(self, left: float, top: float, width: float, height: float, **style: str) -> None:
        right, bottom = left + width, top + height
        self.shape([(left, top), (right, top), (right, bottom), (left, bottom)], **style)

    def text(self, x: float, y: float, words: str, points: float = 7, **style: Any) -> None:
        own: dict[str, Any] = {"ha": "center", "va": "center", "color": INK, "linespacing": 1.1}
        text = _ScaledText(
            x, y, words, parse_math=False, in_layout=False, clip_on=False, **own | style
        )
        text.points = points
        self.ax.add_artist(text)
