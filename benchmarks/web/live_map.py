"""The cost of 64 phones at 1 Hz and five open live maps, as a share of one core.

It counts all of gateway_node, and the work that the state topic adds to bf_node. A page is a client
that makes the page's own requests at its rate, since a browser runs on another computer.
"""

import os
import re
import sys
import tempfile
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "test"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import psutil
from closed_loop import Bench, fix_at
from node import running_node
from rclpy.serialization import serialize_message

from uav_robust_bf.estimation.samples import Report
from uav_robust_bf.nodes.beamforming.state.history import ServiceHistory
from uav_robust_bf.nodes.beamforming.state.service import state_message
from uav_robust_bf.tools.sim.phones import SimulatedPhones, write_roster

USERS = {f"u{n}": at for n, at in enumerate(np.random.default_rng(0).uniform(-300, 300, (64, 2)))}
PAGES, POLL_S, SECONDS = 5, 0.5, 20


def gateway_share():
    """gateway_node's CPU time over the wall time, while bf_node serves its users."""
    with tempfile.TemporaryDirectory() as folder, running_node(0.1, {"first": (0, 50)}) as running:
        graph, roster = running[0], Path(folder, "team.yaml")
        write_roster(roster, list(USERS))
        addresses = {"http_address": "127.0.0.1:0", "cot_address": "udp://127.0.0.1:0"}
        node = graph.start("gateway_node", roster_file=roster, **addresses)
        ports = graph.wait_for(
            lambda: re.search(r"(?s):(\d+)/map/.*udp://\S+:(\d+)\n", node.output)
        )
        pages = [HTTPConnection("127.0.0.1", int(ports[1]), timeout=10) for _ in range(PAGES)]
        process = psutil.Process(node.pid)

        def get(page, name, **headers):
            page.request("GET", f"/map/{name}.json", headers=headers)
            return page.getresponse().read()

        with closing(SimulatedPhones(list(USERS), *map(int, ports.groups()))) as phones:
            for seconds in (5, SECONDS):  # the first round warms up
                began_s, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
                for tick in range(round(seconds / POLL_S)):
                    for name, place_m in USERS.items():
                        phones.send(Report(name, fix_at(time.time(), *place_m)))
                    for page in pages:
                        for name in ("state", "status"):
                            get(page, name, **{"Accept-Encoding": "gzip"})
                    time.sleep(max(began_s + (tick + 1) * POLL_S - time.monotonic(), 0))
            share = (sum(process.cpu_times()[:2]) - cpu_s) / (time.monotonic() - began_s)
            assert get(pages[0], "state").count(b'"label"') >= len(USERS)
        return share


def state_share():
    """The CPU time to build and serialise each ServiceState, over its period."""
    decisions, history = Bench(USERS).run(SECONDS), ServiceHistory()
    began_s = time.process_time()
    for number, decision in enumerate(decisions, 1):
        history.add(decision)
        if number % 5 == 0:
            serialize_message(state_message(decision, history))
    return (time.process_time() - began_s) / SECONDS


def report():
    gateway, state = gateway_share(), state_share()
    measured = f"{gateway + state:.1%}: {gateway:.1%} in gateway_node, {state:.1%} in bf_node"
    return [
        ("64 phones at 1 Hz, 5 live maps: under 15% of a core", measured, gateway + state < 0.15)
    ]


if __name__ == "__main__":
    print(*report()[0], sep=" | ")
