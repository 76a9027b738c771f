"""What every picture shares: one style, a whole file or none, and user ids as plain text."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib import font_manager, rc_context, style
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from uav_robust_bf.core.files.output import PICTURE_SUFFIXES, atomic_output, printable

HALO = [withStroke(linewidth=3, foreground="white")]  # keeps text legible over lines
_LONGEST_LABEL = 20  # characters; a longer id would cover its neighbours
_STYLE = {
    "font.size": 11,
    "axes.titlesize": 12,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "grid.color": "0.9",
}


@contextmanager
def figure_file(path: str | Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """Yield a figure, then save it in the format that the suffix names, or else as PNG."""
    with rc_context():
        style.use(["default", _STYLE])
        figure = Figure((width_in, height_in), dpi=120, constrained_layout=True)
        yield figure
        suffix = Path(path).suffix.lower()
        with atomic_output(path) as draft:
            figure.savefig(draft, format=suffix[1:] if suffix in PICTURE_SUFFIXES else "png")


def label(user_id: str) -> str:
    """An id as short text that is never read as mathematics, with missing glyphs spelt out."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if len(user_id) > _LONGEST_LABEL:
        user_id = f"{user_id[: _LONGEST_LABEL - 7]}…{user_id[-6:]}"
    shown = (c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in printable(user_id))
    return "".join(shown).replace("$", r"\$")
