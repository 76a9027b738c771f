"""The compiled module itself: no input crashes it, threads share nothing, and it builds for ARM."""

import shutil
import subprocess
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from drawn import KINDS, antenna, scene

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import pose_vector, user_table
from uav_robust_bf.beamforming.kernel.compiled import packed
from uav_robust_bf.beamforming.kernel.problem import Status
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose

ODD = [0, -0.0, 5e-324, 1e-300, 1e-30, -1, 1, np.pi, 1e9, -1e9, 1e30, 1e99, np.inf, np.nan]


def arguments(cell, pose, call):
    users, shape = user_table(cell), (cell.array.elements, len(cell.users))
    last = {
        "solve": [np.zeros(2 * np.prod(shape)), np.zeros(len(users)), 1, 1e-4],
        "certify": [np.full(2 * np.prod(shape), 1e-3), np.zeros(len(users)), 20_000],
        "estimate": [np.ones(1), np.zeros(1)],
        "survey": [np.eye(3), np.zeros(4 * len(users))],
    }
    return [*packed(cell.array), users, pose_vector(pose), *last[call]]


@pytest.mark.parametrize("call", ["solve", "certify", "estimate", "survey"])
def test_odd_values_anywhere_are_refused_or_survived(call):
    rng, survived = np.random.default_rng(0), 0
    for attempt in range(200):
        given = arguments(*scene(rng, KINDS[attempt % len(KINDS)], wild=attempt % 2), call)
        for which in rng.choice([0, 1, 2, 3, 4, 5, 5, 5, 6, 7], 2):
            given[which] = changed = given[which].copy()
            if changed.size:
                where = slice(None) if rng.random() < 0.2 else rng.integers(changed.size)
                changed.reshape(-1)[where] = rng.choice(ODD)
        with suppress(ValueError):
            getattr(core.module, call)(*given)
            survived += 1
    assert 50 < survived < 200


@pytest.mark.parametrize("call", ["solve", "certify", "estimate", "survey"])
def test_a_wrong_size_or_type_is_refused(call):
    given = arguments(
        BeamformingProblem(antenna("coupled"), (User("a", 9, 9), User("b", 90, 9))), Pose(), call
    )
    work = getattr(core.module, call)
    work(*given)
    for which, good in enumerate(given[:9]):
        flat = good.reshape(-1)
        for bad in (flat[:-1], flat.astype(np.float32), np.tile(flat, 2)[::2], None, "text"):
            if bad is not None and len(bad) == len(flat) == 1 and bad.dtype == float:
                continue  # one value with a stride is still contiguous
            with pytest.raises(ValueError, match="wrong type, size or range"):
                work(*given[:which], bad, *given[which + 1 :])
    for which in range(9, len(given)):
        for bad in (None, "text", np.nan):
            with pytest.raises(ValueError, match="wrong type, size or range"):
                work(*given[:which], bad, *given[which + 1 :])
    with pytest.raises(TypeError):
        work(*given[:-1])


@pytest.mark.parametrize(("elements", "count"), [(1, 64), (32, 1), (32, 64)])
def test_the_largest_and_smallest_sizes_are_answered(elements, count):
    users = user_table(
        BeamformingProblem(Array(), tuple(User(str(n), 9.0 * n, 0, 0) for n in range(count)))
    )
    array, row = Array(elements, response_error=0.01), pose_vector(Pose())
    assert np.all(core.certify(array, users, row, np.eye(elements, count) + 0j)[:1] > 0)
    assert (core.solve(array, users, row, None).status is Status.SOLVED) == (count == 1)


def test_threads_and_repeats_give_the_same_bits():
    rng = np.random.default_rng(1)
    scenes = [scene(rng, kind) for kind in KINDS * 3]

    def solved(drawn):
        cell, pose = drawn
        return core.solve(cell.array, user_table(cell), pose_vector(pose), None).weights.tobytes()

    alone = [solved(drawn) for drawn in scenes]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solved, scenes[::-1])) == alone[::-1]


def test_it_cross_compiles_for_aarch64(repo_dir, tmp_path):
    if not (compiler := shutil.which("aarch64-linux-gnu-g++")):
        pytest.skip("needs aarch64-linux-gnu-g++")
    native, built = repo_dir / "uav_robust_bf/beamforming/kernel/native", tmp_path / "portable.so"
    flags = [*(native / "compile_flags.txt").read_text().split(), "-O1", "-Wall", "-Werror"]
    # Debian's Python.h finds its configuration under the host's own name.
    headers = sysconfig.get_path("include"), sysconfig.get_config_var("CONFINCLUDEPY")
    command = [compiler, *flags, *(f"-isystem{folder}" for folder in headers), "-shared", "-fPIC"]
    if sysconfig.get_path("include").startswith("/usr/include"):
        command.append("-idirafter/usr/include")
        (tmp_path / "aarch64-linux-gnu").symlink_to(
            f"/usr/include/{sysconfig.get_config_var('MULTIARCH')}"
        )
        command.append(f"-idirafter{tmp_path}")
    subprocess.run([*command, native / "module.cpp", "-o", built], check=True)
    assert built.read_bytes()[18:20] == b"\xb7\x00"  # ELF's number for AArch64
