"""Runs the kernel's tests under the address and undefined-behaviour sanitizers: `make sanitize`."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
NATIVE = HERE.parents[2] / "uav_robust_bf/beamforming/kernel/native"
CHECKS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
# Only this build is loaded, and the tests of CVXPY and of other compilers are left out.
RUN = """
import sys, pytest, uav_robust_bf.beamforming.kernel
uav_robust_bf.beamforming.kernel.__path__.insert(0, sys.argv[1])
import uav_robust_bf.beamforming.kernel.portable as module
assert module.__file__.startswith(sys.argv[1])
module.has_avx2 = lambda: False
chosen = "not (sdp or cvxpy or aarch64 or install or compiler_flags)"
sys.exit(pytest.main([sys.argv[2], "-q", "-s", "-k", chosen]))
"""


def main():
    compiler = os.environ.get("CXX", "g++")
    flags = [*(NATIVE / "compile_flags.txt").read_text().split(), *CHECKS.split(), "-O1", "-g1"]
    flags += ["-D_GLIBCXX_ASSERTIONS", f"-I{sysconfig.get_path('include')}", "-shared", "-fPIC"]
    runtimes = [
        subprocess.check_output([compiler, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    # Python itself frees little at its exit, so leaks are left to the soak.
    env = os.environ | {"LD_PRELOAD": " ".join(runtimes), "ASAN_OPTIONS": "detect_leaks=0"}
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "portable.so")
        subprocess.run([compiler, *flags, NATIVE / "module.cpp", "-o", built], check=True)
        return subprocess.run([sys.executable, "-c", RUN, folder, HERE], env=env).returncode


if __name__ == "__main__":
    sys.exit(main())
