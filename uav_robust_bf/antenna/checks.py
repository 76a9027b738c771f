"""Plausibility checks of a pattern table against the layout that its antenna file states.

A table can be well formed and still be for a mirrored, reordered or rescaled array. Each element's
phase centre is fitted, and compared with its stated position. Layouts are (N, 3), in wavelengths
and in the antenna's frame.
"""

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.antenna.table import Table
from uav_robust_bf.core.numeric import Complexes, Floats

# In wavelengths, RMS: how far coupling may move the phase centres, and how far a reflector may.
# Both are judgements. Lower values would warn of sound arrays, and higher ones would miss mistakes.
_NEAR, _FAR = 0.1, 0.3
# In wavelengths, for one element. A judgement: above _FAR, and below the half wavelength by which
# a pattern is off if it refers to its neighbour's place.
_DISPLACED = 0.4
# A judgement: another interpretation must fit this many times better to be taken as the truth.
_CLEARLY_BETTER = 2.5
_MAX_RAYS = 3000  # directions sampled for an error estimate; a judgement that keeps it quick
# The usual mistakes with axes: what to tell the user, and what each does to a layout.
_MIRRORS = {
    "mirrored in y: does φ turn the other way, or is left taken for right?": np.diag([1, -1, 1]),
    "mirrored in x: is their order reversed?": np.diag([-1, 1, 1]),
    "reversed: is their order reversed, or does the file's time go as exp(−jωt)?": -np.eye(3),
    "with x and y exchanged: are rows taken for columns?": np.eye(3)[[1, 0, 2]],
    "with x and y exchanged and reversed: are rows taken for columns?": -np.eye(3)[[1, 0, 2]],
    "a quarter turn about z: is the mounting right?": np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    "a quarter turn back about z: is the mounting right?": np.array(
        [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    ),
}


def phase_centres(table: Table) -> Floats:
    """Where each element seems to radiate from, in wavelengths: (N, 3).

    Between neighbouring rays the phase of a source at p changes by 2π p·Δv. This is the least
    squares fit of that, weighted by the field, so that nulls and their jumps count for little.
    """
    rays, areas = table.rays(), table.areas_sr()
    steps = np.vstack([np.diff(rays, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    density = np.r_[areas[1:].ravel(), areas[:, 1:].ravel()] / (np.sum(steps**2, axis=1) + 1e-12)
    centres = []
    for field in table.fields:
        pairs = np.r_[
            (field[1:] * field[:-1].conj()).ravel(), (field[:, 1:] * field[:, :-1].conj()).ravel()
        ]
        weighted = steps.T * np.abs(pairs) * density
        centres.append(np.linalg.lstsq(weighted @ steps, weighted @ np.angle(pairs), 1e-6)[0])
    return np.asarray(np.array(centres) / (2 * np.pi))


def layout_distance(one: Floats, other: Floats) -> float:
    """The RMS distance between two layouts' elements, once their centroids are aligned."""
    apart = one - other
    return float(np.sqrt(np.mean(np.sum((apart - apart.mean(axis=0)) ** 2, axis=1))))


def is_clearly_worse(one_distance: float, other_distance: float) -> bool:
    """Whether the first distance is more than coupling explains, and far above the second."""
    return one_distance > max(_NEAR, _CLEARLY_BETTER * other_distance)


def is_far(seen: Floats, stated: Floats) -> bool:
    """Whether the phase centres `seen` are farther from `stated` than a reflector explains."""
    return layout_distance(seen, stated) > _FAR


def displaced_elements(offsets: Floats) -> NDArray[np.intp]:
    """The elements whose phase centre is far from their position, by a different offset than most.

    `offsets` is (N, 3), in wavelengths. An offset that all elements share does no harm, so each
    is compared with the offset that most others are near; of equals, with the smallest.
    """
    is_near = np.linalg.norm(offsets[:, None] - offsets, axis=2) <= _DISPLACED
    usual = np.lexsort([np.linalg.norm(offsets, axis=1), -is_near.sum(axis=1)])[0]
    return np.flatnonzero(~is_near[usual])


def likely_mistake(seen: Floats, stated: Floats) -> str | None:
    """A message that names the usual mistake which turns `stated` into `seen`, or None."""

    def fits_better(other: Floats) -> bool:
        return is_clearly_worse(layout_distance(seen, stated), layout_distance(seen, other))

    cause = min(_MIRRORS, key=lambda each: round(layout_distance(seen, stated @ _MIRRORS[each]), 2))
    if fits_better(stated @ _MIRRORS[cause]):
        return f"the phases are those of the elements' positions {cause}"
    centred = stated - stated.mean(axis=0)
    scale = float(np.sum(seen * centred) / max(np.sum(centred**2), 1e-12))
    if is_far(seen, stated) and scale > 0.05 and fits_better(scale * stated):
        return (
            f"the phases are those of {scale:.2g} times the elements' spacing: "
            "is the file for another frequency, or another layout?"
        )
    nearest = np.linalg.norm((seen - seen.mean(axis=0))[:, None] - centred, axis=2).argmin(axis=1)
    if len(set(nearest)) == len(seen) and fits_better(stated[nearest]):
        moved = int(np.flatnonzero(nearest != np.arange(len(seen)))[0])
        return f"the elements are in another order: pattern {moved} fits position {nearest[moved]}"
    return None


def identical_elements(table: Table) -> tuple[int, int] | None:
    """Two elements with identical fields, or None. Ports about one origin never have them."""
    seen: dict[bytes, int] = {}
    for index, field in enumerate(table.fields):
        if (first := seen.setdefault(field.tobytes(), index)) < index:
            return first, index
    return None


def interpolation_error(table: Table, patterns: Patterns) -> float:
    """An estimate of the relative error ‖δ‖/‖g‖ between the table's points.

    It holds for all but the worst 5% of the radiated power. Every other point is interpolated from
    the rest, which gives the error at twice the step. Halving the step cuts a cubic's error by up
    to 16, and by less as the ripples near the step; the factor used fits NEC2 runs at 2° to 15°. To
    that is added what the chart of `patterns` loses of a table that is finer than itself.
    """
    from scipy.interpolate import make_interp_spline  # slow to import, and often not needed

    read = table.fields
    for axis, angles in ((1, table.theta_deg), (2, table.phi_deg)):
        kept = np.unique(np.r_[0 : len(angles) : 2, len(angles) - 1])
        order = min(3, len(kept) - 1)
        read = make_interp_spline(angles[kept], read.take(kept, axis), order, axis=axis)(angles)
    rays, areas = table.rays() @ patterns.body_from_pattern.T, table.areas_sr()
    used = patterns.covers(rays)
    halved = min(_error_quantile(read[:, used], table.fields[:, used], areas[used]), 1.0)
    some = np.flatnonzero(used)[:: 1 + used.sum() // _MAX_RAYS]
    charted = patterns.at(rays.reshape(-1, 3)[some]).T
    lost = _error_quantile(
        charted, table.fields.reshape(len(read), -1)[:, some], areas.ravel()[some]
    )
    return halved * max(1 / 8, halved**2) + lost


def _error_quantile(read: Complexes, true: Complexes, areas_sr: Floats) -> float:
    """The relative error of `read`, (N, M), within which 95% of the radiated power lies."""
    power = np.sum(np.abs(true) ** 2, axis=0) + 1e-300
    errors = np.sqrt(np.sum(np.abs(read - true) ** 2, axis=0) / power)
    order = np.argsort(errors)
    held = np.cumsum((power * areas_sr)[order])
    return float(errors[order][np.searchsorted(held, 0.95 * held[-1])])


def radiated_share(table: Table) -> Floats:
    """The share of its incident power that each element radiates within the table, (N,)."""
    return np.asarray(
        np.sum(np.abs(table.fields) ** 2 * table.areas_sr(), axis=(1, 2)) / (4 * np.pi)
    )
