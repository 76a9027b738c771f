"""The rules of docs/code.md."""

import ast
import subprocess
import sys

LAYERS = [
    {"errors", "schema", "files", "toolchain", "numeric"},
    {"antenna"},
    {"beamforming"},
    {"geo"},
    {"search"},
    {"sensing"},
    {"flight", "planner"},
    {"logs"},
    {"sim", "scenario"},
    {"solving"},
    {"studies"},
    {"ros", "msg"},
    {"cli"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def imports(repo_dir):
    """Each part of the package, with every module that a file in it imports."""
    package = repo_dir / "uav_robust_bf"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        part = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, [*node.module.split("."), alias.name]) for alias in node.names)


def test_imports_point_downward(repo_dir):
    pairs = {(part, name[1]) for part, name in imports(repo_dir) if name[0] == "uav_robust_bf"}
    assert ("planner", "beamforming") in pairs
    assert not {(part, used) for part, used in pairs if HEIGHT[used] > HEIGHT[part]}


def test_only_the_ros_package_imports_ros(repo_dir):
    is_ros = ("rclpy", "_msgs", "_srvs", "_interfaces")
    assert {part for part, name in imports(repo_dir) if name[0].endswith(is_ros)} == {"ros"}


def test_a_slot_loads_neither_cvxpy_nor_matplotlib(repo_dir):
    script = (
        "import sys, world\n"
        "for scheme in ('exact', 'paper'): assert world.Bench(scheme=scheme).slot().beams\n"
        "print(sorted({'cvxpy', 'matplotlib'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=repo_dir / "test")
    assert output.strip() == b"[]"
