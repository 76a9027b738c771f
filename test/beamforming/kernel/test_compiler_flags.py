"""The certificate must not depend on the flags with which the kernel is compiled or linked."""

import ctypes
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from drawn import scene

from uav_robust_bf.beamforming.geometry import pose_vector, user_table
from uav_robust_bf.beamforming.kernel.compiled import CompiledKernel
from uav_robust_bf.beamforming.kernel.selection import core

NATIVE = "uav_robust_bf/beamforming/kernel/native"
RECKLESS = "-Ofast -ffast-math -funsafe-math-optimizations -ffinite-math-only"
INCLUDE = f"-I{sysconfig.get_path('include')}"

# Runs setup.py for its first kernel only, which halves the time.
SETUP = """
import runpy, setuptools
setup = setuptools.setup
setuptools.setup = lambda ext_modules, **rest: setup(ext_modules=ext_modules[:1], **rest)
runpy.run_path("setup.py")
"""
# Imports the package with the portable kernel of another folder, and checks it by brute force.
PROBE = """
import json, sys, numpy as np, uav_robust_bf.beamforming.kernel
uav_robust_bf.beamforming.kernel.__path__.insert(0, sys.argv[1])
sys.modules["uav_robust_bf.beamforming.kernel.avx2"] = None
if sys.argv[2] == "unguarded":
    import uav_robust_bf.beamforming.kernel.portable
from uav_robust_bf.beamforming.kernel.selection import core
from truth import random_cell, worst_sinr_db
from uav_robust_bf.beamforming.exact import exact_slot
rng, sinr_db = np.random.default_rng(0), []
for _ in range(8):
    cell, pose = random_cell(rng, users=2, radius_m=5.0)
    if hasattr(slot := exact_slot(cell, pose), "users"):
        sinr_db += worst_sinr_db(cell, pose, slot.users, slot.weights).tolist()
module = core.module.__file__ if hasattr(core, "module") else None
print(json.dumps({"module": module, "sinr_db": sinr_db, "flushes": sys.float_info.min / 4 == 0}))
"""


def find(program):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return shutil.which(program, path=path) or pytest.skip(f"needs {program}")


def probe(repo_dir, folder, loading):
    """What `PROBE` found, and its warnings. An `unguarded` load is a plain import."""
    env = {name: value for name, value in os.environ.items() if name != "UAV_BF_KERNEL"}
    env["PYTHONPATH"] = os.pathsep.join([str(repo_dir), str(repo_dir / "test"), *sys.path])
    command = [sys.executable, "-c", PROBE, folder, loading]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert len(found["sinr_db"]) >= 8 and min(found["sinr_db"]) >= 10
    assert not found["flushes"]
    return found["module"], done.stderr


def build_with_setup(repo_dir, folder, env):
    command = [sys.executable, "-c", SETUP, "build_ext", "-b", folder, "-t", folder / "objects"]
    subprocess.run(command, cwd=repo_dir, env=env, check=True)
    return folder / "uav_robust_bf/beamforming/kernel"


def build_with_cmake(repo_dir, folder, env):
    """Uses the project's own CMake function, without the rest of its file, which needs ROS."""
    rule = re.search(
        r"function\(add_native_module.*?endfunction\(\)",
        (repo_dir / "CMakeLists.txt").read_text(),
        re.S,
    )
    (folder / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.21)\nproject(kernel CXX)\n"
        "find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)\n"
        f"{rule[0]}\nadd_native_module(beamforming/kernel portable)\n"
    )
    shutil.copytree(repo_dir / NATIVE, folder / NATIVE)
    for arguments in (["-B", "out", f"-DPython3_EXECUTABLE={sys.executable}"], ["--build", "out"]):
        subprocess.run([find("cmake"), *arguments], cwd=folder, env=env, check=True)
    return folder / "out"


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
@pytest.mark.parametrize("build", [build_with_setup, build_with_cmake])
def test_a_build_with_ofast_is_sound(repo_dir, tmp_path, build, compiler):
    env = os.environ | dict.fromkeys(["CFLAGS", "CXXFLAGS", "LDFLAGS"], RECKLESS)
    env |= dict.fromkeys(["CC", "CXX"], find(compiler))
    folder = build(repo_dir, tmp_path, env)
    module, warnings = probe(repo_dir, folder, "unguarded")
    assert Path(module).parent == folder and not warnings


@pytest.mark.parametrize(
    "flags",
    [
        "-Ofast",
        "-ffinite-math-only",
        "-funsafe-math-optimizations",
        "-fsingle-precision-constant",
        "-mfpmath=387",
    ],
)
def test_the_source_refuses_unsafe_flags_that_come_last(repo_dir, flags):
    if flags.startswith("-m") and platform.machine() != "x86_64":
        pytest.skip("is a flag for x86")
    command = [find("g++"), "-std=c++17", flags, "-fsyntax-only", "-xc++", "arithmetic.hpp"]
    done = subprocess.run(command, cwd=repo_dir / NATIVE, capture_output=True, text=True)
    assert done.returncode and "The certificate needs" in done.stderr


def test_a_miscompiled_kernel_is_rejected_at_import(repo_dir, tmp_path):
    hidden = ["FAST_MATH", "ASSOCIATIVE_MATH", "RECIPROCAL_MATH", "FINITE_MATH_ONLY"]
    flags = ["-std=c++17", "-O1", "-ffast-math", "-w", *(f"-U__{name}__" for name in hidden)]
    source, built = repo_dir / NATIVE / "module.cpp", tmp_path / "portable.so"
    command = [find("g++"), *flags, INCLUDE, "-shared", "-fPIC", source, "-o", built]
    subprocess.run(command, check=True)
    module, warnings = probe(repo_dir, tmp_path, "guarded")
    assert module is None
    assert f"{built} disagrees with the reference implementation" in warnings


@pytest.mark.parametrize("factor", [0.99, 1.01, np.nan])
def test_the_check_at_import_notices_a_small_error(factor):
    from uav_robust_bf.beamforming.kernel.selfcheck import disagreement

    class Biased(CompiledKernel):
        def certify(self, *problem):
            return factor * super().certify(*problem)

    assert disagreement(CompiledKernel("portable")) is None
    assert "wrong SINR" in disagreement(Biased("portable"))


def test_the_callers_rounding_mode_changes_nothing_and_is_kept():
    upward = {"x86_64": 0x800, "aarch64": 0x400000}.get(platform.machine())
    if not upward:
        pytest.skip("needs this CPU's value of FE_UPWARD")
    cell, pose = scene(np.random.default_rng(1), "plane")
    problem = cell.array, user_table(cell)[:1], pose_vector(pose), None
    wanted, libm = core.solve(*problem).weights, ctypes.CDLL(None)
    libm.fesetround(upward)
    try:
        found, mode = core.solve(*problem).weights, libm.fegetround()
    finally:
        libm.fesetround(0)
    assert wanted.any() and found.tobytes() == wanted.tobytes() and mode == upward
