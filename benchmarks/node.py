"""bf_node as a process of its own, over DDS on loopback: latency, slot rate and memory."""

import contextlib
import io
import itertools
import os
import tempfile
import threading
import time
from collections import namedtuple
from pathlib import Path

import numpy as np
import psutil
import yaml
from antenna_truth import antennas
from closed_loop import GLOBE, THREE
from geometry_msgs.msg import PoseStamped
from harness import BEST_EFFORT, Graph
from sensor_msgs.msg import Imu, NavSatFix

from uav_robust_bf.core.toolchain.loopback import loopback_variables, private_domain
from uav_robust_bf.msg import BeamWeights, UserReport

# Well apart in u, as users are once the vehicle is at its goal.
APART = {"a": (-50.0, -229.0), "b": (-111.0, 9.0), "c": (127.0, 110.0)}
# Two of these are barely separable from the origin, which takes the solver more rounds.
CROWDED = THREE
TWELVE = {f"u{n}": at for n, at in enumerate(np.random.default_rng(0).uniform(-150, 150, (12, 2)))}
RATES_HZ = (400, 300, 200, 150, 100, 50)
Heard = namedtuple("Heard", "slot ok latency_ms at_s")


def fix_at(east_m, north_m):
    latitude, longitude = GLOBE.to_globe(east_m, north_m)
    fix = NavSatFix(latitude=latitude, longitude=longitude, position_covariance_type=2)
    fix.status.status, fix.position_covariance = 0, np.eye(3).ravel()
    return fix


def feed(node, users, stop):
    """200 Hz attitude and the users, from a plain thread: rclpy's timers cost more than this."""
    pose = PoseStamped()
    pose.pose.position.z = 100.0
    streams = [("imu/data", Imu(), 1), ("pose", pose, 7), ("fix", fix_at(0, 0), 40)]
    streams += [
        ("user_reports", UserReport(user_id=k, fix=fix_at(*at)), 100) for k, at in users.items()
    ]
    publishers = [
        node.create_publisher(type(each), topic, BEST_EFFORT) for topic, each, _ in streams
    ]
    started_s = time.monotonic()
    for tick in itertools.count():
        if stop.wait(started_s + tick / 200 - time.monotonic()):
            return
        for publisher, (_, message, every) in zip(publishers, streams, strict=True):
            if tick % every == 0:
                getattr(message, "fix", message).header.stamp = node.get_clock().now().to_msg()
                publisher.publish(message)


@contextlib.contextmanager
def running_node(slot_s, users=APART, antenna=None):
    """Yields the graph, bf_node's process and the slots heard from it. Takes Jazzy or newer."""
    os.environ.update(loopback_variables())
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()),
        private_domain() as variables,
        Graph(variables, folder) as graph,
    ):
        heard, stop = [], threading.Event()

        def hear(message, info):
            # When DDS received it, rather than when this process got round to it.
            at_s, stamp = info["received_timestamp"] / 1e9, message.header.stamp
            latency_ms = 1e3 * (at_s - stamp.sec - stamp.nanosec / 1e9)
            heard.append(Heard(message.slot, message.status == BeamWeights.OK, latency_ms, at_s))

        graph.node.create_subscription(BeamWeights, "beam_weights", hear, BEST_EFFORT)
        parameters = {}
        if antenna:
            (keys,) = (each.keys for each in antennas(Path(folder)) if each.name == antenna)
            parameters["array_file"] = f"{folder}/antenna.yaml"
            Path(parameters["array_file"]).write_text(yaml.safe_dump(keys))
        process = graph.start("bf_node", slot_s=slot_s, **parameters)
        feeder = threading.Thread(target=feed, args=(graph.node, users, stop))
        feeder.start()
        try:
            first = graph.next(heard, lambda slot: slot.ok, "service")
            graph.next(heard, lambda slot: slot.at_s > first.at_s + 5, "the first goal")
            heard.clear()
            yield graph, psutil.Process(process.pid), heard
        finally:
            stop.set()
            feeder.join()


def latency(name, users, antenna=None, most_mb=150):
    """A parameter changes every second, which starts the placement search again."""
    with running_node(0.1, users, antenna) as (graph, process, heard):
        for second in range(30):
            graph.set_parameter("bf_node", "move_gain_db", 1.0 + second % 2)
            time.sleep(1)
        slots, size_mb = list(heard), process.memory_info().rss / 1e6
    median, slow = np.percentile([slot.latency_ms for slot in slots if slot.ok], [50, 99])
    return (
        f"{name}: 10 Hz, 99% within 20 ms, under {most_mb} MB",
        f"{rate_hz(slots):.1f} Hz, median {median:.1f} ms, 99% in {slow:.1f} ms, {size_mb:.0f} MB",
        rate_hz(slots) >= 9.9 and slow < 20 and size_mb < most_mb,
    )


def rate_hz(slots):
    return sum(slot.ok for slot in slots[1:]) / (slots[-1].at_s - slots[0].at_s)


def holds(wanted_hz):
    """Whether 99% of the slots of five seconds arrive, and are OK."""
    with running_node(1 / wanted_hz) as (graph, _, heard):
        graph.wait_for(lambda: heard and heard[-1].at_s > heard[0].at_s + 5)
        return rate_hz(list(heard)) >= 0.99 * wanted_hz


def resident_mb():
    """After warming up, and after each further 2,500 slots."""
    with running_node(1 / 200) as (graph, process, heard):
        first, sizes = graph.next(heard).slot, []
        for slots in range(0, 10_001, 2500):
            graph.wait_for(lambda n=slots: heard[-1].slot >= first + n, timeout_s=600)
            sizes.append(process.memory_info().rss / 1e6)
        return sizes


def report():
    latencies = [
        latency("Row, 3 crowded users", CROWDED),
        latency("12 coupled elements, 12 users", TWELVE, "12 coupled", 200),
        latency("4 × 4 patches, 12 users", TWELVE, "16 patches", 200),
    ]
    highest = next((rate for rate in RATES_HZ if holds(rate)), 0)
    sizes = resident_mb()
    flat = max(sizes) < 150 and sizes[-1] - sizes[0] < 2
    return [
        *latencies,
        ("Highest slot rate held: at least 200 Hz", f"{highest} Hz", highest >= 200),
        ("Under 150 MB, flat over 10,000 slots", f"{sizes[0]:.1f} to {sizes[-1]:.1f} MB", flat),
    ]
