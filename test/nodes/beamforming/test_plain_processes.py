"""The graph's checks, on the package's executables started as plain processes."""

import pytest

pytest.importorskip("uav_robust_bf.msg")

from checks import LONE_NODES, PARAMS_FILE, GraphChecks, assert_clean_exit
from harness import Graph

from uav_robust_bf.core.toolchain.loopback import private_domain
from uav_robust_bf.nodes.layout import nodes_for


@pytest.fixture(scope="class")
def domain(tmp_path_factory):
    with private_domain() as variables, Graph(variables, tmp_path_factory.mktemp("graph")) as graph:
        for spec in nodes_for("mock"):
            graph.start(
                spec.name, "-r", "__ns:=/uav1", "--params-file", PARAMS_FILE, **spec.parameters
            )
        for namespace, parameters in LONE_NODES.items():
            graph.start("bf_node", "-r", f"__ns:={namespace}", **parameters)
        yield variables
    for process in graph.processes:
        assert_clean_exit(process.args, process.returncode, process.output)


@pytest.mark.graph
class TestPlainProcesses(GraphChecks):
    @pytest.fixture(autouse=True)
    def probe(self, domain, tmp_path):
        with Graph(domain, tmp_path) as self.graph:
            yield
