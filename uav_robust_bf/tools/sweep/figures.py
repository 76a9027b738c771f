"""Draws the figure of each Monte Carlo study."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from uav_robust_bf.beamforming.coverage import colour
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.pictures.figure import figure_file
from uav_robust_bf.tools.sweep.summary import Row, Summary
from uav_robust_bf.tools.sweep.trials import USERS, Point, Study

_NAMES = {
    "paper": "paper",
    "zf": "zero forcing",
    "exact": "exact",
    "mrt": "MRT",
    "nonrobust": "non-robust",
    "exact_unplaced": "exact, at paper's position",
}
_COLOURS = {scheme: colour(index) for index, scheme in enumerate(_NAMES)}
_MEDIAN: dict[str, Any] = {"marker": "o", "markersize": 5}
_MEAN: dict[str, Any] = {"marker": "^", "markersize": 6, "linestyle": "--", "fillstyle": "none"}
_FEWEST_CELLS = 5  # a power over fewer cells is too noisy to draw; a judgement

# For the paper's studies: the title, the value along x, its label, and each column's heading.
_LAYOUTS = {
    "jitter": ("Power against jitter", "rho", "jitter ρ = α / θ", "{0.elements} elements"),
    "sinr": (
        "Power against target SINR",
        "sinr_db",
        "target SINR (dB)",
        "ρ = {0.rho:g}, D = {0.radius_m:g} m",
    ),
}


def draw_study(path: Path, study: Study, summary: Summary) -> None:
    """Write the study's figure to `path`."""
    if study.name in _LAYOUTS:
        _draw_curves(path, study, summary)
    else:
        _draw_geometry(path, study, summary)


def _column(rows: list[Row], name: str) -> Floats:
    """One figure from each row, with NaN, which is not drawn, in place of infinity."""
    values = np.array([getattr(row, name) for row in rows], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _paired(rows: list[Row], name: str) -> Floats:
    return np.where(_column(rows, "paired_cells") >= _FEWEST_CELLS, _column(rows, name), np.nan)


def _key(study: Study) -> list[Patch]:
    return [Patch(color=_COLOURS[scheme], label=_NAMES[scheme]) for scheme in study.schemes]


def _draw_curves(path: Path, study: Study, summary: Summary) -> None:
    title, along, x_label, heading = _LAYOUTS[study.name]
    first = next(iter(summary.values()))
    with figure_file(path, 12, 10) as figure:
        figure.suptitle(f"{title}, on the paper's model: {first.cells:,} cells of {USERS} users")
        parts = figure.add_gridspec(2, height_ratios=(12, 1))
        body, foot = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
        grid = body.subplots(3, len(study.curves), sharex=True, sharey="row", squeeze=False)
        for panels, curve in zip(grid.T, study.curves, strict=True):
            x = [getattr(point, along) for point in curve]
            for scheme in study.schemes:
                _draw_scheme(panels, x, [summary[point, scheme] for point in curve], scheme)
            panels[0].set_title(heading.format(curve[0]))
            panels[2].set(xlabel=x_label, xticks=x, ylim=(-3, 103))
        for axes in grid.flat:
            axes.grid()
        grid[0, 0].set_ylabel(
            f"total power (dBm), on the {first.common_cells:,} cells\nthat paper always solves"
        )
        grid[1, 0].set_ylabel("power over paper's (dB),\non the cells that both solve")
        grid[2, 0].set_ylabel("cells solved (%)")
        styles = [
            Line2D([], [], color="0.3", label="median", **_MEDIAN),
            Line2D([], [], color="0.3", label="mean", **_MEAN),
        ]
        note = "In the top row an unsolved cell counts as infinite power, which ends its curve"
        if "nonrobust" in study.schemes:
            note += ".\nNon-robust is told the actual errors; the others cover the worst case"
        foot.legend(handles=[*_key(study), *styles], title=note, loc="center", ncol=6)


def _draw_scheme(panels: list[Axes], x: list[float], rows: list[Row], scheme: str) -> None:
    tint = _COLOURS[scheme]
    for kind, style in (("median", _MEDIAN), ("mean", _MEAN)):
        panels[0].plot(x, _column(rows, f"common_{kind}_dbm"), color=tint, **style)
        extra_db = _paired(rows, f"paired_{kind}_dbm") - _column(rows, f"reference_{kind}_dbm")
        panels[1].plot(x, extra_db, color=tint, **(style if scheme != "paper" else {}))
    panels[2].plot(x, 100 * _column(rows, "feasible_share"), "s-", color=tint, markersize=5)


def _draw_geometry(path: Path, study: Study, summary: Summary) -> None:
    cells, width = next(iter(summary.values())).cells, 0.84 / len(study.schemes)
    with figure_file(path, 12, 8) as figure:
        figure.suptitle(f"On the true geometry: {cells:,} cells of {USERS} users, in one slot")
        shares, powers = figure.subplots(2, sharex=True)
        for index, scheme in enumerate(study.schemes):
            x = np.arange(len(study.points)) + (index + 0.5) * width - 0.42
            rows, tint = [summary[point, scheme] for point in study.points], _COLOURS[scheme]
            holds = 100 * _column(rows, "holds_share")
            shares.bar(x, 100 * _column(rows, "feasible_share"), width, color=tint, alpha=0.2)
            bars = shares.bar(x, holds, width, color=tint)
            shares.bar_label(bars, [f"{share:.3g}" for share in holds], size=9)
            powers.plot(x, _paired(rows, "median_dbm"), "o", color=tint, markersize=8)
            powers.plot(x, _paired(rows, "mean_dbm"), "^", color=tint, fillstyle="none")
            powers.plot(x, _paired(rows, "reference_median_dbm"), "k_", markersize=14)
        shares.set_title("Solid: every user's SINR is certified. Pale: the scheme gave weights")
        shares.set(ylabel="cells (%)", ylim=(0, 108))
        powers.set_title(
            "Power where it is certified. ● median, △ mean, ▬ exact's median on those cells"
        )
        powers.set_ylabel("total power (dBm)")
        powers.set_xticks(range(len(study.points)), [_case(point) for point in study.points])
        powers.grid(axis="y")
        powers.legend(handles=_key(study), loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=6)


def _case(point: Point) -> str:
    return f"α = {point.jitter_rad:g} rad, D = {point.radius_m:g} m"
