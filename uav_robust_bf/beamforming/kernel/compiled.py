"""The Python interface to the compiled kernel, whose C++ source is in native/."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.kernel.problem import (
    CERTIFY_BUDGET,
    SolverResult,
    Start,
    Status,
    geometry,
)
from uav_robust_bf.core.numeric import Complexes, Floats

_STATUSES = tuple(Status)  # indexing is ten times as fast as calling the enumeration


class CompiledKernel:
    """The `Kernel` in C++. Its calls release the GIL, and threads share no state.

    `build` is `portable` or `avx2`. Raises ImportError if that build is not installed.
    """

    def __init__(self, build: str) -> None:
        self.name = f"compiled ({build})"
        with _floating_point_mode_kept():
            self.module = import_module(f"uav_robust_bf.beamforming.kernel.{build}")

    def solve(
        self,
        array: Array,
        users: Floats,
        pose: Floats,
        start: Complexes | None,
        use: Start = Start.WARM,
        solved_w: float = 0.0,
    ) -> SolverResult:
        weights, sinr = np.zeros((array.elements, len(users)), complex), np.zeros(len(users))
        if start is None or not start.any():
            use = Start.COLD
        else:
            weights[...] = start
        status, *rest = self.module.solve(*packed(array), users, pose, weights, sinr, use, solved_w)
        return SolverResult(_STATUSES[status], weights, sinr, *rest)

    def certify(
        self,
        array: Array,
        users: Floats,
        pose: Floats,
        weights: Complexes,
        budget: int = CERTIFY_BUDGET,
    ) -> Floats:
        sinr = np.zeros(len(users))
        self.module.certify(
            *packed(array), users, pose, np.array(weights, complex, order="C"), sinr, budget
        )
        return sinr

    def estimate(self, array: Array, users: Floats, poses: Floats, ceilings_w: Floats) -> Floats:
        powers_w = np.empty(len(poses))
        self.module.estimate(*packed(array), users, poses, ceilings_w, powers_w)
        return powers_w

    def survey(self, array: Array, users: Floats, poses: Floats, axes: Floats) -> Floats:
        found = np.empty((len(poses), len(users), len(axes) + 1))
        self.module.survey(*packed(array), users, poses, axes, found)
        return found


def available_builds() -> list[CompiledKernel]:
    """The builds that are installed and that this CPU can run, the fastest first."""
    builds: list[CompiledKernel] = []
    with suppress(ImportError):
        builds.append(CompiledKernel("portable"))
        if builds[0].module.has_avx2():
            builds.insert(0, CompiledKernel("avx2"))
    return builds


@contextmanager
def _floating_point_mode_kept() -> Iterator[None]:
    """Undo the start-up code of a module linked with -Ofast, which turns on flush-to-zero."""
    libm: Any = ctypes.CDLL(None) if os.name == "posix" else None
    saved = (ctypes.c_double * 64)()  # An fenv_t, which takes 32 bytes on x86-64.
    is_saved = hasattr(libm, "fegetenv") and libm.fegetenv(saved) == 0
    try:
        yield
    finally:
        if is_saved:
            libm.fesetenv(saved)


@lru_cache(maxsize=16)
def packed(array: Array) -> tuple[Any, ...]:
    """The antenna as the five buffers of native/antenna.hpp, which start every native call."""
    shape, patterns = geometry(array), array.patterns
    axis = np.zeros(3) if shape.blind_axis is None else shape.blind_axis
    step, table = 1.0, [np.empty(0)] * 3
    if patterns is not None:
        chart = patterns.chart
        step, table = chart.step, [patterns.caps, chart.coefficients.view(float), chart.extremes]
    limits = array.response_error, array.element_limit_w
    parameters = np.array([*limits, *axis, *shape.spread.flat, shape.widest, shape.quartic, step])
    return tuple(np.ascontiguousarray(part) for part in (parameters, shape.places, *table))
