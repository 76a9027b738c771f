"""The input and the output of the sight proof, which both of its implementations share.

A link joins every antenna position in a user's region to every position on a level disc round the
vehicle. It is clear if, for each such pair, nothing enters the ellipsoid whose foci are the two
antennas and whose half-width is b = 0.6 · √(λ·D) / 2. That is 60% of the first Fresnel zone.

The proof is a branch and bound. It splits the region into square cells until a bound clears each
one, or until it finds a blocked ray. What it cannot decide counts as blocked.
"""

from enum import IntEnum

import numpy as np

# These three define the model, and are described in the manual.
ANTENNA_HEIGHT_M = 1.5
WALL_GAP_M = 1.0
FRESNEL_SHARE = 0.6

EARTH_RADIUS_M = 6_371_000.0  # The mean radius, with no allowance for refraction.
# Cells are not split below this radius. It is a judgement: far below any map's accuracy, while each
# halving doubles the work on a marginal link.
FINEST_CELL_M = 0.04
# The most bounds that are evaluated for one link. It is a judgement, which keeps a region
# hundreds of metres wide to a few milliseconds.
MOST_BOUNDS = 30_000

LINK = np.dtype(
    [
        ("user_m", float, 2),  # The centre of the user's disc, east and north.
        ("radius_m", float),
        # The antenna is at this height, or above the ground if that is higher. Roofs at least an
        # antenna's height below it belong to the region. It is −inf for a user on the ground.
        ("floor_m", float),
        ("vehicle_m", float, 3),  # East, north, and the lowest height of the vehicle.
        ("drift_m", float),  # The radius of the vehicle's disc.
        ("rise_m", float),  # The greatest difference in height between the two antennas.
        ("wavelength_m", float),
    ]
)

FINDING = np.dtype(
    [
        ("verdict", float),  # A `Verdict`.
        ("building", float),  # The index of the building that blocks, if one does.
        ("place_m", float, 2),  # Where the ground blocks, or has no data, east and north.
    ]
)


class Verdict(IntEnum):
    """Whether a user is in sight, and if not, the kind of cause."""

    IN_SIGHT = 0
    BUILDING = 1
    GROUND = 2
    NO_TERRAIN_DATA = 3
    REGION_TOO_LARGE = 4
    INDOORS = 5
