"""Which kernel runs: the fastest that was built for this CPU, or else the twin."""

import os
from contextlib import suppress

from uav_robust_bf.kernel.compiled import Compiled
from uav_robust_bf.kernel.problem import Core


def _fastest() -> Core:
    best = None
    if os.environ.get("UAV_BF_KERNEL") != "twin":
        with suppress(ImportError):
            best = Compiled("portable")
            if best.module.has_avx2():
                best = Compiled("avx2")
    if best is not None:
        return best
    from uav_robust_bf.kernel.twin.core import Twin

    return Twin()


core = _fastest()
IS_COMPILED = isinstance(core, Compiled)
