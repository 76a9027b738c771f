"""The environment in which ROS, this package's messages and its nodes are all available."""

import importlib.util
import os
import shlex
import sys
import sysconfig
from collections.abc import Iterable
from pathlib import Path

from uav_robust_bf.core.toolchain.built import SHARE, SITE_FOLDERS, generated_folders
from uav_robust_bf.core.toolchain.messages import Package, ToolchainError, build, cache_folder

NAME = "uav_robust_bf"
NODES = ("bf_node", "offboard_node", "radio_node", "gateway_node", "mock_node")
STAND_INS = ("px4_msgs", "mavros_msgs")
_STAND_IN_NEEDS = {"mavros_msgs": ("geographic_msgs",)}  # which has no wheel either

_SEARCH_PATHS = ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH", "PATH", "PYTHONPATH")


def missing_ros() -> str | None:
    """What to install, if there is no ROS."""
    if _origin("rclpy"):
        return None
    return (
        "ROS 2 is missing (no rclpy). Source a ROS 2 installation, or add the extra [ros]: "
        "pip install '.[ros]' in the checkout"
    )


def ros_environment(stand_ins: Iterable[str] = STAND_INS) -> dict[str, str]:
    """This process's environment with everything added, building whatever is not built yet."""
    if problem := missing_ros():
        raise ToolchainError(problem)
    env = _base_environment()
    build_env = dict(env)
    prefix = _colcon_prefix() or build(_own_package(), build_env)
    _add(env, "AMENT_PREFIX_PATH", prefix)
    _add(env, "LD_LIBRARY_PATH", prefix / "lib")
    _add(env, "PATH", prefix / "lib" / NAME)
    for name in (each for last in stand_ins for each in (*_STAND_IN_NEEDS.get(last, ()), last)):
        package = Package(name, Path(__file__).with_name("stand_ins") / name)
        if package.interfaces() and not _is_installed(name):
            prefix = build(package, build_env)
            _add(build_env, "AMENT_PREFIX_PATH", prefix)
            _add(env, "AMENT_PREFIX_PATH", prefix)
            _add(env, "LD_LIBRARY_PATH", prefix / "lib")
            _add(env, "PYTHONPATH", *(p for s in SITE_FOLDERS if (p := prefix / s).is_dir()))
    return env


def _base_environment() -> dict[str, str]:
    """The environment with this Python first, and without what an outer `uav-bf exec` added."""
    env = dict(os.environ)
    for name in _SEARCH_PATHS:
        entries = env.pop(name, os.defpath if name == "PATH" else "").split(os.pathsep)
        if kept := [entry for entry in entries if entry and not _is_cached(entry)]:
            env[name] = os.pathsep.join(kept)
    _add(env, "PATH", sysconfig.get_path("scripts"))
    # The wheels install ROS itself into this Python's prefix.
    if Path(sys.prefix, "share/ament_index/resource_index/packages/rclpy").exists():
        _add(env, "AMENT_PREFIX_PATH", sys.prefix)
        _add(env, "LD_LIBRARY_PATH", Path(sys.prefix, "lib"))
        env.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)  # it holds only for this process
    return env


def _own_package() -> Package:
    # Both sh and Python can read this start. A plain #! line fails on long paths and on spaces.
    start = f"#!/bin/sh\n'''exec' {shlex.quote(sys.executable)} \"$0\" \"$@\"\n' '''\n"
    script = start + (Path(__file__).parent / "node.in").read_text().partition("\n")[2]
    shared = sorted([*SHARE.glob("launch/*.py"), *SHARE.glob("config/*.*")])
    return Package(
        NAME,
        SHARE,
        scripts={f"lib/{NAME}/{node}": script for node in NODES},
        links={f"share/{NAME}/{path.relative_to(SHARE)}": path for path in shared},
    )


def _colcon_prefix() -> Path | None:
    """The prefix of a sourced colcon workspace that holds this package, if there is one."""
    for folder in generated_folders():
        for prefix in Path(folder).parents:
            if (prefix / "lib" / NAME / NODES[0]).exists() and not _is_cached(folder):
                return prefix
    return None


def _is_installed(package: str) -> bool:
    origin = _origin(package)
    return origin is not None and not _is_cached(origin)


def _origin(module: str) -> str | None:
    spec = importlib.util.find_spec(module)
    return spec.origin if spec else None


def _is_cached(path: str) -> bool:
    builds = (f"{cache_folder() / name}-" for name in (NAME, "geographic_msgs", *STAND_INS))
    return path.startswith(tuple(builds))


def _add(env: dict[str, str], name: str, *first: str | Path) -> None:
    entries = [*map(str, first), *env.get(name, "").split(os.pathsep)]
    env[name] = os.pathsep.join(dict.fromkeys(filter(None, entries)))
