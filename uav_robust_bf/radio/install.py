"""Finds the Python that has GNU Radio, and installs the block for it and GNU Radio Companion."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable

PACKAGE = "uav_bf_radio"

_BLOCK = Path(__file__).with_name("block")
_QUERY_SCRIPT = """
import json, site, sysconfig, zmq
from gnuradio import gr
from gnuradio.grc.core.Config import Config
modules = site.getusersitepackages() if site.ENABLE_USER_SITE else sysconfig.get_path("purelib")
print(json.dumps([gr.version(), modules, Config.hier_block_lib_dir]))
"""
# Imports this package by its path, as the folder around it may hold another NumPy than GNU Radio's.
_PROGRAM_SCRIPT = """
import sys
sys.path[:] = filter(None, sys.path)
import importlib.util, runpy
spec = importlib.util.spec_from_file_location("uav_robust_bf", sys.argv.pop(1))
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


class NoGnuRadioError(Exception):
    """GNU Radio was not found. The message is one line that says what to install."""


@dataclass(frozen=True)
class GnuRadio:
    """A GNU Radio installation."""

    python: str
    version: str
    modules: Path  # where this user's Python packages go
    definitions: Path  # where GNU Radio Companion looks for this user's blocks


def find_gnuradio(python: str | None = None) -> GnuRadio:
    """Find GNU Radio 3.10 or later with pyzmq, in `python` or else in each python3 on PATH.

    Raises NoGnuRadioError.
    """
    on_path = (shutil.which("python3", path=folder) for folder in os.get_exec_path())
    for each in [python] if python else dict.fromkeys(filter(None, [*on_path, sys.executable])):
        try:
            answer = subprocess.check_output(
                [each, "-c", _QUERY_SCRIPT],
                env=environment(),
                stderr=subprocess.DEVNULL,
                timeout=120,
            )
            version, modules, definitions = json.loads(answer.splitlines()[-1])
            if tuple(map(int, version.lstrip("v").split(".")[:2])) >= (3, 10):
                return GnuRadio(each, version, Path(modules), Path(definitions))
        except (OSError, subprocess.SubprocessError, ValueError, IndexError):
            continue
    where = printable(python or "any python3 on PATH")
    raise NoGnuRadioError(
        f"GNU Radio 3.10 with pyzmq was not found in {where}. Install Debian's gnuradio: "
        "sudo apt install gnuradio"
    )


def environment(*modules: Path) -> dict[str, str]:
    """The environment variables with which to run GNU Radio's Python.

    This virtual environment's libraries are left out, and `modules` go first on PYTHONPATH.
    """
    env = dict(os.environ)
    for name, first in (("PYTHONPATH", modules), ("LD_LIBRARY_PATH", ())):
        entries = [*map(str, first)]
        for entry in filter(None, env.pop(name, "").split(os.pathsep)):
            if sys.prefix == sys.base_prefix or not Path(entry).is_relative_to(sys.prefix):
                entries.append(entry)
        if entries:
            env[name] = os.pathsep.join(entries)
    return env


def program(python: str, module: str, *arguments: str) -> tuple[list[str], dict[str, str]]:
    """The command and the environment that run one of this package's modules on `python`."""
    package = str(Path(__file__).resolve().parents[1] / "__init__.py")
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}  # on small matrices, more threads only spin
    return [python, "-c", _PROGRAM_SCRIPT, package, module, *arguments], environment() | one_thread


def install_block(modules: Path, definitions: Path) -> None:
    """Copy the package into `modules`, and its GRC definition into `definitions`."""
    try:
        for pattern, folder in (("*.py", modules / PACKAGE), ("*.block.yml", definitions)):
            folder.mkdir(parents=True, exist_ok=True)
            for path in _BLOCK.glob(pattern):
                shutil.copyfile(path, folder / path.name)
    except OSError as error:
        cause = f"{error.filename}: cannot be written: {error.strerror}"
        raise InputError(printable(cause)) from None
