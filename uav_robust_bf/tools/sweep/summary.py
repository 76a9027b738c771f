"""A study's statistics, each over a stated set of cells.

A mean over whatever cells a scheme solves flatters the scheme that gives up on the hard ones. So
each row also has figures for two sets that several schemes share:

- common: the cells in which the study's first scheme counts at every point. A cell in which this
  scheme does not count has infinite power.
- paired: the cells in which both this scheme and the first count, at this point.
"""

import csv
import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from uav_robust_bf.core.files.output import atomic_output
from uav_robust_bf.core.numeric import Floats, dbm
from uav_robust_bf.tools.sweep.run import Results
from uav_robust_bf.tools.sweep.trials import Point


@dataclass(frozen=True)
class Row:
    """The statistics of one scheme at one point of a study. A power over no cells is NaN."""

    cells: int
    feasible_share: float
    failed_share: float
    holds_share: float
    mean_dbm: float
    median_dbm: float
    common_cells: int
    common_mean_dbm: float
    common_median_dbm: float
    paired_cells: int
    paired_mean_dbm: float
    paired_median_dbm: float
    reference_mean_dbm: float  # the first scheme's, on the paired cells
    reference_median_dbm: float


Summary = dict[tuple[Point, str], Row]


def summarise(results: Results) -> Summary:
    """A row of statistics for each point and scheme."""
    study, solved = results.study, np.isfinite(results.power_w)
    counts = results.holds if study.counts_only_holding else solved
    power_w = np.where(counts, results.power_w, np.inf)
    common = counts[:, :, 0].all(axis=1)
    summary = {}
    for p, point in enumerate(study.points):
        for s, scheme in enumerate(study.schemes):
            paired = counts[:, p, s] & counts[:, p, 0]
            summary[point, scheme] = Row(
                len(power_w),
                float(solved[:, p, s].mean()),
                float(results.failed[:, p, s].mean()),
                float(results.holds[:, p, s].mean()),
                *_mean_and_median_dbm(power_w[counts[:, p, s], p, s]),
                int(common.sum()),
                *_mean_and_median_dbm(power_w[common, p, s]),
                int(paired.sum()),
                *_mean_and_median_dbm(power_w[paired, p, s]),
                *_mean_and_median_dbm(power_w[paired, p, 0]),
            )
    return summary


def _mean_and_median_dbm(power_w: Floats) -> tuple[float, float]:
    if not len(power_w):
        return math.nan, math.nan
    return dbm(float(np.mean(power_w))), dbm(float(np.median(power_w)))


def write_csv(path: Path, summary: Summary) -> None:
    """Write the summary, with a line for each point and scheme."""
    with atomic_output(path) as draft, draft.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["scheme", *(field.name for field in (*fields(Point), *fields(Row)))])
        for (point, scheme), row in summary.items():
            values = (*asdict(point).values(), *asdict(row).values())
            writer.writerow([scheme, *("" if math.isnan(v) else round(v, 4) for v in values)])
