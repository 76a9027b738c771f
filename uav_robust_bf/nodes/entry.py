"""What every node's executable runs."""

import importlib
import os
import signal
import sys

from uav_robust_bf.nodes.parameters.catalogue import NODES


def start(node: str) -> int:
    """Import the node's module and run it."""
    # Imports take a second or so. Until the runtime takes over there is nothing to clean up.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    # The matrices are tiny, so BLAS threads would only add latency.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        module = importlib.import_module(f"{NODES[node].package}.node")
    except ModuleNotFoundError as error:
        print(f"{node}: {error}; docs/install.md lists what to install", file=sys.stderr)
        return 1
    status: int = module.main() or 0
    return status
