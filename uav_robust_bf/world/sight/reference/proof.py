"""The sight proof in NumPy. It works breadth first, on many links at once."""

import numpy as np

from uav_robust_bf.world.sight.links import FINDING, FINEST_CELL_M, Verdict
from uav_robust_bf.world.sight.reference.cells import Cells, Outdoors, Records
from uav_robust_bf.world.sight.reference.findings import Findings
from uav_robust_bf.world.sight.reference.ground import check_flat_ground, check_terrain
from uav_robust_bf.world.sight.reference.walls import check_buildings
from uav_robust_bf.world.surface import Surface

_BATCH = 128  # A judgement: larger batches save calls, and need more memory.


def prove(surface: Surface, links: Records) -> Records:
    """A FINDING for each LINK."""
    found = np.zeros(len(links), FINDING)
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN never clears anything.
        for start in range(0, len(links), _BATCH):
            found[start : start + _BATCH] = _prove_batch(surface, links[start : start + _BATCH])
    return found


def _prove_batch(surface: Surface, links: Records) -> Records:
    findings, outdoors = Findings(len(links)), Outdoors(surface.buildings, links)
    if surface.buildings is not None:
        _check_indoors(links, outdoors, findings)
        check_buildings(surface, surface.buildings, links, outdoors, findings)
    if surface.terrain is None:
        check_flat_ground(surface, links, findings)
    else:
        check_terrain(surface, surface.terrain, links, outdoors, findings)
    return findings.records


def _check_indoors(links: Records, outdoors: Outdoors, findings: Findings) -> None:
    """Record a verdict for each link in whose region no point can be found."""
    is_indoors = np.ones(len(links), dtype=bool)
    cells = Cells.whole(links, np.arange(len(links)))
    while len(cells.link):
        depth_m, radius_m = outdoors.depth_m(cells), cells.radius_m(links)
        is_indoors[cells.link[depth_m <= 0]] = False
        findings.spend(cells.link)
        left = is_indoors[cells.link] & findings.is_open(cells.link)
        cells = cells[left & (depth_m <= radius_m) & (radius_m > FINEST_CELL_M)].quarters()
    findings.record(np.flatnonzero(is_indoors), Verdict.INDOORS)
