"""Adds the C++ modules and the files outside the Python package. Metadata is in pyproject.toml."""

import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_py import build_py


class BuildWithShare(build_py):
    """Copy the message definitions, launch file and configuration into the package."""

    def run(self):
        super().run()
        if not self.editable_mode:
            for folder in ("msg", "launch", "config"):
                self.copy_tree(folder, str(Path(self.build_lib, "uav_robust_bf", "share", folder)))


def extension(package, name, *flags):
    """One build of a package's native/ folder. Without it, the NumPy reference runs.

    Our flags come after the user's, and so override -ffast-math and -Ofast, which would break the
    certificate. The linker needs them too, or it adds start-up code that turns on flush-to-zero.
    """
    native = Path("uav_robust_bf", *package.split("."), "native")
    shared = Path("uav_robust_bf/beamforming/kernel/native")
    return Extension(
        f"uav_robust_bf.{package}.{name}",
        [str(native / "module.cpp")],
        depends=sorted(map(str, [*native.glob("*.hpp"), *shared.glob("*.txt")])),
        extra_compile_args=[*(shared / "compile_flags.txt").read_text().split(), *flags],
        extra_link_args=(shared / "link_flags.txt").read_text().split(),
        optional=True,
    )


modules = [extension("beamforming.kernel", "portable"), extension("world.sight", "native_proof")]
if sysconfig.get_platform().endswith("x86_64"):
    modules.append(extension("beamforming.kernel", "avx2", "-DBF_AVX2", "-mavx2", "-mfma"))

setup(cmdclass={"build_py": BuildWithShare}, ext_modules=modules)
