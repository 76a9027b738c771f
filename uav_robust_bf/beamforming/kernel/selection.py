"""Selects the kernel at import: the fastest build that passes its check, or else the reference.

`UAV_BF_KERNEL=reference` selects the NumPy reference implementation. So does `twin`, its old name.
"""

import os
import warnings

from uav_robust_bf.beamforming.kernel.compiled import CompiledKernel, available_builds
from uav_robust_bf.beamforming.kernel.problem import Kernel
from uav_robust_bf.beamforming.kernel.selfcheck import disagreement


def _select() -> Kernel:
    wants_reference = os.environ.get("UAV_BF_KERNEL") in ("reference", "twin")
    for build in [] if wants_reference else available_builds():
        try:
            fault = disagreement(build)
        except Exception as error:  # A broken build may fail in any way.
            fault = f"it fails with {error!r}"
        if fault is None:
            return build
        warnings.warn(
            f"The compiled kernel {build.module.__file__} disagrees with the reference "
            f"implementation: {fault}. It will not be used, so solving will be slower. Reinstall "
            "the package, without compiler flags such as -ffast-math or -Ofast.",
            RuntimeWarning,
            stacklevel=1,
        )
    # Imported late, because it loads SciPy, which is slow.
    from uav_robust_bf.beamforming.kernel.reference.kernel import ReferenceKernel

    return ReferenceKernel()


core = _select()
IS_COMPILED = isinstance(core, CompiledKernel)
