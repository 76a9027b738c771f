"""Builds a package of ROS interfaces with ROS's own generators, once, into a cache."""

import fcntl
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

_HERE = Path(__file__).parent
_COMPLETE = "complete"
_RECIPE = {"CMakeLists.txt": "messages.cmake", "repair_wheels.cmake": "repair_wheels.cmake"}
_MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Interfaces built by uav-bf.</description>
  <maintainer email="maintainers@example.com">uav_robust_bf</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""


class ToolchainError(Exception):
    """Something that ROS needs is missing or broken. The message says what to do."""


@dataclass(frozen=True)
class Package:
    """The interfaces under `folder`/msg and `folder`/srv, and what to install beside them."""

    name: str
    folder: Path
    scripts: dict[str, str] = field(default_factory=dict)  # path in the prefix: text
    links: dict[str, Path] = field(default_factory=dict)  # path in the prefix: target

    def interfaces(self) -> dict[str, bytes]:
        paths = sorted([*self.folder.glob("msg/*.msg"), *self.folder.glob("srv/*.srv")])
        return {str(path.relative_to(self.folder)): path.read_bytes() for path in paths}


def cache_folder() -> Path:
    """UAV_BF_CACHE if set; else inside the virtual environment; else the user's cache."""
    if chosen := os.environ.get("UAV_BF_CACHE"):
        return Path(chosen).absolute()
    if sys.prefix != sys.base_prefix and os.access(sys.prefix, os.W_OK):
        return Path(sys.prefix, "var", "uav_robust_bf")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "uav_robust_bf")


def build(package: Package, env: Mapping[str, str]) -> Path:
    """The install prefix of `package`. Only a change of its interfaces compiles them again."""
    sources = package.interfaces()
    sources |= {name: (_HERE / source).read_bytes() for name, source in _RECIPE.items()}
    sources["package.xml"] = _MANIFEST.format(name=package.name).encode()
    compiled = _cached(
        package.name, (sources, _toolchain()), lambda to: _compile(package, sources, to, env)
    )
    if not (package.scripts or package.links):
        return compiled
    extras = (compiled, package.scripts, package.links)
    return _cached(package.name, extras, lambda to: _copy_with_extras(compiled, package, to))


def _cached(name: str, inputs: object, make: Callable[[Path], None]) -> Path:
    """The folder that `make` fills once for these inputs, even if many processes ask at once."""
    prefix = cache_folder() / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"
    complete = prefix / _COMPLETE
    if complete.exists():
        return prefix
    try:
        prefix.parent.mkdir(parents=True, exist_ok=True)
        with prefix.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not complete.exists():
                shutil.rmtree(prefix, ignore_errors=True)
                make(prefix)
                complete.touch()
    except OSError as error:
        raise ToolchainError(
            f"cannot build the messages: {error}. UAV_BF_CACHE names another folder for them."
        ) from None
    return prefix


def _toolchain() -> list[str]:
    """What compiled messages depend on: the Python, and which NumPy and ROS are installed."""
    marks = [sys.version]
    for module in ("numpy", "rclpy", "sensor_msgs"):
        spec = importlib.util.find_spec(module)
        if spec and spec.origin:
            origin = Path(spec.origin).resolve()
            marks.append(f"{origin} {origin.stat().st_mtime_ns}")
    return marks


def _compile(
    package: Package, sources: dict[str, bytes], prefix: Path, env: Mapping[str, str]
) -> None:
    tools = {"a C++ compiler": env.get("CXX", "c++").split()[0], "make": "make", "CMake": "cmake"}
    for what, tool in tools.items():
        if not shutil.which(tool, path=env.get("PATH")):
            raise ToolchainError(f"building the ROS messages needs {what}; `{tool}` was not found")
    print(f"Building the messages of {package.name} (once)...", end="", file=sys.stderr, flush=True)
    interfaces = package.interfaces()
    fields = b"\n".join(interfaces.values()).decode()
    dependencies = set(re.findall(r"^\s*(\w+)/\w+", fields, re.MULTILINE)) - {package.name}
    options = {
        "NAME": package.name,
        "INTERFACES": ";".join(interfaces),
        "DEPENDENCIES": ";".join(sorted(dependencies)),
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_PREFIX_PATH": env.get("AMENT_PREFIX_PATH", "").replace(os.pathsep, ";"),
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_EXECUTABLE": sys.executable,  # Humble's name for it
    }
    steps = (
        ["-G", "Unix Makefiles", "-B", "build", *(f"-D{k}={v}" for k, v in options.items())],
        ["--build", "build", "--target", "install", "--parallel", str(os.cpu_count() or 1)],
    )
    log = prefix.with_suffix(".log")
    with tempfile.TemporaryDirectory(prefix="uav-bf-build-") as work, log.open("w") as output:
        for name, content in sources.items():
            Path(work, name).parent.mkdir(exist_ok=True)
            Path(work, name).write_bytes(content)
        for step in steps:
            with subprocess.Popen(
                ["cmake", *step],
                cwd=work,
                env={**env, "MAKEFLAGS": ""},  # those of an outer make do not apply
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            ) as cmake:
                _wait_with_dots(cmake)
            if cmake.returncode:
                print(file=sys.stderr)
                raise ToolchainError(f"the messages of {package.name} did not build; see {log}")
    print(" done", file=sys.stderr)


def _wait_with_dots(process: "subprocess.Popen[bytes]") -> None:
    while process.returncode is None:
        try:
            process.wait(1.0)
        except subprocess.TimeoutExpired:
            print(".", end="", file=sys.stderr, flush=True)


def _copy_with_extras(compiled: Path, package: Package, prefix: Path) -> None:
    shutil.copytree(compiled, prefix, symlinks=True, ignore=shutil.ignore_patterns(_COMPLETE))
    for name, text in package.scripts.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
        (prefix / name).chmod(0o755)
    for name, target in package.links.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).symlink_to(target)
