"""Joins elevation tiles on one grid, a block at a time, and thins a window that is too large."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates

from uav_robust_bf.world.readers.tile import Tile
from uav_robust_bf.world.terrain import Heights

# A larger window is thinned to this many cells. `Terrain` needs 41 bytes for each, and GDAL and
# PROJ were measured to add 51 MB, so the total stays under 100 MB.
MOST_CELLS = 640_000
_BLOCK_NODES = 250_000  # A judgement: larger blocks are read faster, and need more memory.
# Tiles on different grids are sampled up to this many times finer than the finest. The error of
# sampling falls in proportion.
_MOST_OVERSAMPLING = 8
# Tiles whose overlap differs by more than this at the median do not show the same thing. It is a
# judgement: more than SRTM's error of 16 m, and less than most gaps between vertical datums.
_DISAGREEMENT_M = 20.0

Span = tuple[int, int]  # The first index, and one past the last.


class Mosaic:
    """Tiles on the grid of the first one. Where several have data, the earlier one counts.

    `rows` and `columns` are the window to read, in the first tile's pixel coordinates. The result
    has a node every `pitch` pixels, from the window's first row and column on.
    """

    def __init__(self, tiles: Sequence[Tile], rows: Span, columns: Span) -> None:
        self._tiles, self._first = tiles, (rows[0], columns[0])
        self._offsets = [_offset(tile, tiles[0]) for tile in tiles]
        cells = (rows[1] - rows[0] - 1, columns[1] - columns[0] - 1)
        excess = math.sqrt(cells[0] * cells[1] / MOST_CELLS)
        self.is_resampled = None in self._offsets
        self._finer = max(1, min(_MOST_OVERSAMPLING, int(1 / excess))) if self.is_resampled else 1
        self._thinning = math.ceil(excess)
        self.pitch = self._thinning / self._finer
        self._cells = [max(1, count * self._finer // self._thinning) for count in cells]

    def read(self) -> tuple[Heights, Heights]:
        """The heights at the nodes, and a bound on each cell's difference from the tiles."""
        rows, columns = self._cells
        heights_m = np.empty((rows + 1, columns + 1), dtype=np.float32)
        error_m = np.empty((rows, columns), dtype=np.float32)
        step, per_block = self._thinning, max(1, _BLOCK_NODES // self._thinning**2)
        wide = min(columns, per_block if self._tiles[0].is_in_strips else math.isqrt(per_block))
        tall = max(1, per_block // wide)
        for top in range(0, rows, tall):
            for left in range(0, columns, wide):
                bottom, right = min(top + tall, rows), min(left + wide, columns)
                block_m = self._block(
                    (top * step, bottom * step + 1), (left * step, right * step + 1)
                )
                heights_m[top : bottom + 1, left : right + 1] = block_m[::step, ::step]
                error_m[top:bottom, left:right] = _thinning_error_m(block_m, step)
        if self.is_resampled:
            error_m += _sampling_error_m(heights_m)
        if step > 1:  # A void between the nodes must not be lost.
            whole = ~np.isnan(heights_m[:-1, :-1] + heights_m[:-1, 1:])
            whole &= ~np.isnan(heights_m[1:, :-1] + heights_m[1:, 1:])
            heights_m[:-1, :-1][whole & np.isnan(error_m)] = np.nan
        return heights_m, error_m

    def _block(self, rows: Span, columns: Span) -> Heights:
        """The heights at some nodes of the grid before thinning."""
        row, column = (
            first + np.arange(*span) / self._finer
            for first, span in zip(self._first, (rows, columns), strict=True)
        )
        block_m = np.full((len(row), len(column)), np.nan, dtype=np.float32)
        sources = np.zeros(block_m.shape, dtype=np.uint16)
        for number, (tile, offset) in enumerate(zip(self._tiles, self._offsets, strict=True)):
            if offset is None or self._finer > 1:
                on_globe = self._tiles[0].to_globe(*np.meshgrid(column, row))
                own_m = _sampled(tile, *tile.to_pixel(*on_globe))
            else:
                own_m = _copied(tile, int(row[0]) - offset[0], int(column[0]) - offset[1], block_m)
            if own_m is None:
                continue
            is_new = np.isnan(block_m)
            if (shared := ~is_new & ~np.isnan(own_m)).any():
                gap_m = float(np.median(abs(block_m[shared] - own_m[shared])))
                if gap_m > _DISAGREEMENT_M:
                    other = self._tiles[int(sources[shared][0])]
                    raise tile.error(
                        f"differs by {gap_m:.0f} m from {other.label} where they overlap; "
                        "their heights must have the same unit and datum"
                    )
            np.copyto(block_m, own_m, where=is_new)
            np.copyto(sources, np.uint16(number), where=is_new)
        return block_m


def _offset(tile: Tile, first: Tile) -> tuple[int, int] | None:
    """The row and column of a tile's first pixel on the first tile's grid, if they share it."""
    rows, columns = tile.shape
    corners = np.array([[0, columns, 0], [0, 0, rows], [1, 1, 1]])
    moves = np.linalg.solve(first.transform, tile.transform @ corners) - corners
    whole = moves[:, :1].round()
    if tile.crs != first.crs or abs(moves - whole).max() > 1e-3:
        return None
    return int(whole[1, 0]), int(whole[0, 0])


def _copied(tile: Tile, top: int, left: int, like: Heights) -> Heights | None:
    """The tile's window of the shape of `like`, with NaN beyond the tile. None if all of it is."""
    rows = max(top, 0), min(top + like.shape[0], tile.shape[0])
    columns = max(left, 0), min(left + like.shape[1], tile.shape[1])
    if rows[0] >= rows[1] or columns[0] >= columns[1]:
        return None
    heights_m = np.full_like(like, np.nan)
    window = np.s_[rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left]
    heights_m[window] = tile.read_m(rows, columns)
    return heights_m


def _sampled(tile: Tile, column: Heights, row: Heights) -> Heights | None:
    """The tile's bilinear surface at pixel coordinates. Edge pixels reach to the tile's border."""
    inside = abs(row - (tile.shape[0] - 1) / 2) <= tile.shape[0] / 2
    inside &= abs(column - (tile.shape[1] - 1) / 2) <= tile.shape[1] / 2
    if not inside.any():
        return None
    places = row[inside], column[inside]
    rows, columns = (
        (max(math.floor(at.min()), 0), min(math.floor(at.max()) + 2, size))
        for at, size in zip(places, tile.shape, strict=True)
    )
    within = [places[0] - rows[0], places[1] - columns[0]]
    heights_m = np.full(row.shape, np.nan, dtype=np.float32)
    heights_m[inside] = map_coordinates(tile.read_m(rows, columns), within, order=1, mode="nearest")
    return heights_m


def _thinning_error_m(block_m: Heights, step: int) -> Heights | float:
    """How far a block's surface is from that of its every `step`-th node, in each coarse cell.

    The difference is bilinear in each fine cell, so it is greatest at a fine node.
    """
    if step == 1:
        return 0.0
    coarse_m = block_m[::step, ::step]
    shares = np.linspace(0, 1, step + 1, dtype=np.float32)
    lines_m = coarse_m[:, :-1, None] + np.diff(coarse_m, axis=1)[..., None] * shares
    fine_m = np.lib.stride_tricks.sliding_window_view(block_m, step + 1, axis=1)[:, ::step]
    worst_m = np.zeros_like(lines_m[1:])
    for row, share in enumerate(shares):
        guess_m = lines_m[:-1] + (lines_m[1:] - lines_m[:-1]) * share
        np.maximum(worst_m, abs(fine_m[row::step][: len(guess_m)] - guess_m), out=worst_m)
    return np.asarray(worst_m.max(axis=2))


def _sampling_error_m(heights_m: Heights) -> Heights:
    """How far a surface of bilinear pieces can be from its samples' surface, in each cell.

    Between two samples, a crease is missed by at most half of the larger second difference there.
    """
    bends_m = np.zeros_like(heights_m)
    bends_m[1:-1] += np.nan_to_num(abs(np.diff(heights_m, 2, axis=0)))
    bends_m[:, 1:-1] += np.nan_to_num(abs(np.diff(heights_m, 2, axis=1)))
    bends_m = np.maximum(bends_m[1:], bends_m[:-1])
    return np.asarray(np.maximum(bends_m[:, 1:], bends_m[:, :-1]) / 2)
