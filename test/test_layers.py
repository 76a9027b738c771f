"""The rules of docs/code.md."""

import ast
import subprocess
import sys
from collections import Counter

import pytest

PACKAGE = "uav_robust_bf"
LAYERS = [
    {"core"},
    {"antenna"},
    {"beamforming"},
    {"world"},
    {"estimation"},
    {"scheduling"},
    {"placement", "guidance"},
    {"pipeline", "autopilot", "radio"},
    {"adapters", "scenario", "gateway"},
    {"solving"},
    {"tools"},
    {"nodes", "msg"},
    {"cli"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
SIMULATING = ("tools", "nodes.mock", "nodes.demo")
# This folder of test/ is about the package as a whole.
BESIDES_FOLDERS = {"released"}


@pytest.fixture(scope="module")
def imports(repo_dir):
    """What each module imports, anywhere in its text. Our own names lack the package's."""
    found = {}
    for path in (repo_dir / PACKAGE).rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level:
                assert node.level == 1, f"{path} has a relative import that leaves its folder"
            elif isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        module = ".".join(path.relative_to(repo_dir / PACKAGE).with_suffix("").parts)
        found[module.removesuffix(".__init__")] = names
    del found["__init__"]
    return found


def ours(names):
    return {name.partition(".")[2] for name in names if name.startswith(f"{PACKAGE}.")}


def top(name):
    return name.partition(".")[0]


def is_in(module, folders):
    return any(f"{module}.".startswith(f"{folder}.") for folder in folders)


def test_imports_point_downward(imports):
    pairs = {(top(module), top(used)) for module in imports for used in ours(imports[module])}
    assert ("scheduling", "beamforming") in pairs
    assert not {(part, used) for part, used in pairs if HEIGHT[used] > HEIGHT[part]}


def test_only_the_nodes_import_ros(imports):
    is_ros = ("rclpy", "_msgs", "_srvs", "_interfaces")
    users = {top(module) for module in imports for n in imports[module] if top(n).endswith(is_ros)}
    assert users == {"nodes"}


def test_flying_code_never_imports_simulating_code(imports):
    """Everything but the commands counts as flying, so no chain of imports can get there either."""
    flying = [module for module in imports if not is_in(module, ("cli", *SIMULATING))]
    assert {"nodes.beamforming.node", "nodes.offboard.node", "nodes.parameters.overrides"} <= set(
        flying
    )
    assert not {(m, used) for m in flying for used in ours(imports[m]) if is_in(used, SIMULATING)}


def test_a_flying_node_reads_the_mocks_keys_without_loading_the_mock(repo_dir):
    script = (
        "import sys, pathlib; from uav_robust_bf.nodes.layout import nodes_for\n"
        "for node in nodes_for('px4'): node.settings(pathlib.Path('config/bf.yaml'))\n"
        "print(*sys.modules)"
    )
    loaded = ours(
        subprocess.check_output([sys.executable, "-c", script], cwd=repo_dir, text=True).split()
    )
    assert "nodes.offboard.settings" in loaded
    assert not [module for module in loaded if is_in(module, SIMULATING)]


def folders(root):
    return {path.parent for path in root.rglob("*.py")}


@pytest.mark.parametrize("root", [PACKAGE, "test", "benchmarks"])
def test_no_folder_is_crowded(repo_dir, root):
    for folder in folders(repo_dir / root):
        names = [path.stem for path in folder.glob("*.py") if path.stem != "__init__"]
        prefixes = Counter(name.removeprefix("test_").strip("_").split("_")[0] for name in names)
        assert len(names) <= 14, folder
        assert max(prefixes.values(), default=0) < 4, f"{folder}: {prefixes.most_common(1)}"


def test_the_tests_mirror_the_package(repo_dir):
    for folder in folders(repo_dir / "test"):
        place = folder.relative_to(repo_dir / "test")
        package = repo_dir / PACKAGE / place
        assert (
            package.is_dir() or package.with_suffix(".py").exists() or str(place) in BESIDES_FOLDERS
        )


def test_a_slot_loads_neither_cvxpy_nor_matplotlib(repo_dir):
    script = (
        "import sys, closed_loop\n"
        "for scheme in ('exact', 'paper'): assert closed_loop.Bench(scheme=scheme).slot().beams\n"
        "print(sorted({'cvxpy', 'matplotlib'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=repo_dir / "test")
    assert output.strip() == b"[]"
