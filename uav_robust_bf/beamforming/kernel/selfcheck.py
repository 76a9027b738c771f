"""The check at import that a compiled kernel agrees with the reference implementation.

The build overrides the compiler flags that are known to break the certificate. This check is for
a module that was built some other way, or by a faulty compiler. It is a smoke test, not a proof.
"""

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.kernel.problem import TARGET, Kernel, Status
from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.kernel.reference.mesh import DirectionMesh
from uav_robust_bf.beamforming.kernel.reference.proof import Proof
from uav_robust_bf.beamforming.kernel.reference.region import UserRegion

# The kernel has one path for a linear array, and another for all other arrays.
_PLACES_M = ((0, 0, 0), (0.07, 0, 0), (0, 0.08, 0), (0.13, 0.07, 0.02), (-0.1, 0.05, 0))
_ARRAYS = {
    "linear array": Array(),
    "three-dimensional array": Array(5, positions_m=_PLACES_M, response_error=0.02),
}
_USERS = np.array(
    [[-90, 20, 0, 3, 1, 0.01, 0.02, 4, 1e-10], [60, -70, 5, 2, 0, 0.01, 0, 2, 1e-10]], dtype=float
)
_POSE = np.array([3, -4, 100, 3.5, 0.1, -0.2])
# Each kernel stops refining within 0.03% of the worst SINR, and their meshes differ.
_TOLERANCE = 2e-3


def disagreement(kernel: Kernel) -> str | None:
    """Solve two small problems with `kernel`, and say what it got wrong, or None if nothing."""
    for name, array in _ARRAYS.items():
        answer = kernel.solve(array, _USERS, _POSE, None)
        if answer.status is not Status.SOLVED:
            return f"it finds no weights for an easy problem on a {name}"
        claimed = kernel.certify(array, _USERS, _POSE, answer.weights)
        for user, row in enumerate(_USERS):
            mesh = DirectionMesh(array, UserRegion(row, _POSE), rough=False)
            # The reference must prove a little less than the claim, and refute a little more.
            less, more = (
                Proof(mesh, QuadraticForm(answer.weights, user, claimed[user] * factor)).bound(1, 1)
                if claimed[user] >= row[TARGET] * (1 - _TOLERANCE)
                else 0.0
                for factor in (1 - _TOLERANCE, 1 + _TOLERANCE)
            )
            if not less >= 1 > more:
                return f"it certifies a wrong SINR on a {name}"
    try:
        kernel.certify(array, _USERS, _POSE, answer.weights * np.nan)
    except ValueError:
        return None
    return "it accepts weights that are NaN"
