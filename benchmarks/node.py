"""bf_node as a process of its own, over DDS on loopback: latency, slot rate and memory."""

import contextlib
import io
import itertools
import multiprocessing
import os
import sys
import tempfile
import threading
import time
from collections import namedtuple
from pathlib import Path

import numpy as np
import psutil
import yaml
from antenna_truth import antennas
from closed_loop import GLOBE, THREE, Bench, SlowWorker
from geometry_msgs.msg import PoseStamped
from harness import BEST_EFFORT, Graph
from sensor_msgs.msg import Imu, NavSatFix

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.core.toolchain.loopback import loopback_variables, private_domain
from uav_robust_bf.msg import BeamWeights, UserReport

# Well apart in u, as users are once the vehicle is at its goal.
APART = {"a": (-50.0, -229.0), "b": (-111.0, 9.0), "c": (127.0, 110.0)}
# Two of these are barely separable from the origin, which takes the solver more rounds.
CROWDED = THREE
TWELVE = {f"u{n}": at for n, at in enumerate(np.random.default_rng(0).uniform(-150, 150, (12, 2)))}
SIXTY_FOUR = {
    f"u{n}": at for n, at in enumerate(np.random.default_rng(0).uniform(-200, 200, (64, 2)))
}
LARGEST_ARRAY = {"grid": {"rows": 4, "columns": 8}, "element": "patch", "response_error": 0.06}
RATES_HZ = (400, 300, 200, 150, 100, 50)
Heard = namedtuple("Heard", "slot ok latency_ms at_s message")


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
    kinds = {topic: type(message) for topic, message, _ in streams}
    publishers = {topic: node.create_publisher(kinds[topic], topic, BEST_EFFORT) for topic in kinds}
    started_s = time.monotonic()
    for tick in itertools.count():
        if stop.wait(started_s + tick / 200 - time.monotonic()):
            return
        for number, (topic, message, every) in enumerate(streams):
            if tick % every == number % every:
                getattr(message, "fix", message).header.stamp = node.get_clock().now().to_msg()
                publishers[topic].publish(message)


@contextlib.contextmanager
def running_node(slot_s, users=APART, antenna=None, settle_s=5):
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
            is_ok = message.status == BeamWeights.OK
            heard.append(Heard(message.slot, is_ok, latency_ms, at_s, message))

        graph.node.create_subscription(BeamWeights, "beam_weights", hear, BEST_EFFORT)
        parameters = {}
        if antenna:
            named = {each.name: each.keys for each in antennas(Path(folder))}
            keys = named[antenna] if isinstance(antenna, str) else antenna
            parameters["array_file"] = f"{folder}/antenna.yaml"
            Path(parameters["array_file"]).write_text(yaml.safe_dump(keys))
        process = graph.start("bf_node", slot_s=slot_s, **parameters)
        feeder = threading.Thread(target=feed, args=(graph.node, users, stop))
        feeder.start()
        try:
            first = graph.next(heard, lambda slot: slot.ok, "service")
            graph.next(heard, lambda slot: slot.at_s > first.at_s + settle_s, "the first goal")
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


def largest_cell():
    """64 users on 32 elements, from 10 s after the first OK slot, for 20 s."""
    with running_node(0.1, SIXTY_FOUR, LARGEST_ARRAY, settle_s=10) as (graph, process, heard):
        graph.wait_for(lambda: heard and heard[-1].at_s > heard[0].at_s + 20, timeout_s=60)
        slots, size_mb = list(heard), process.memory_info().rss / 1e6
    valid_s = 0.0
    for slot, following in itertools.pairwise(slots):
        until = slot.message.valid_until
        valid_s += slot.ok * max(
            min(until.sec + until.nanosec / 1e9, following.at_s) - slot.at_s, 0
        )
    share, first = (
        valid_s / (slots[-1].at_s - slots[0].at_s),
        next(s for s in slots if s.ok).message,
    )
    users = [
        {"east_m": e, "north_m": n, "radius_m": first.radius_m[0]} for e, n in SIXTY_FOUR.values()
    ]
    same = {"array": LARGEST_ARRAY, "uav": {"jitter_rad": first.jitter_rad}, "users": users}
    best = len(solve(load_scenario(same), hold=True).slots)
    median_ms = np.median([slot.latency_ms for slot in slots])
    return (
        "64 users on 32 elements: valid 99% of the time, and within a slot of `solve` in 10 s",
        f"{share:.1%}, {first.cycle_slots} slots against {best}, median {median_ms:.0f} ms, "
        f"{size_mb:.0f} MB",
        share >= 0.99 and first.cycle_slots <= best + 1,
    )


def search_until(stop):
    """Search for a pose and a grouping again and again, as a worker that is never idle would."""
    users = [{"east_m": east, "north_m": north, "radius_m": 5} for east, north in TWELVE.values()]
    scenario = load_scenario({"users": users, "uav": {"jitter_rad": 0.02}})
    while not stop.is_set():
        solve(scenario)


def slot_ms_beside(worker):
    """The median and the 99th percentile of the planner's slot, beside a kind of busy worker."""
    searches, stop, times_ms = SlowWorker(), multiprocessing.Event(), []
    bench = Bench({name: tuple(at) for name, at in TWELVE.items()}, searches)
    for _ in range(30):
        bench.slot()
        searches.catch_up()
    if worker:
        (running := worker(target=search_until, args=(stop,))).start()
    for _ in range(300):
        due_s = time.perf_counter() + 0.02
        time.sleep(0.02)  # The wait for the GIL on waking counts too.
        bench.slot()
        times_ms.append(1e3 * (time.perf_counter() - due_s))
    stop.set()
    if worker:
        running.join()
    return np.percentile(times_ms, [50, 99])


def worker_cost():
    """Whether a thread is enough for the searches, or the GIL calls for a process."""
    sys.setswitchinterval(0.0002)  # as the node does
    workers = {"idle": None, "thread": threading.Thread, "process": multiprocessing.Process}
    times = {name: slot_ms_beside(worker) for name, worker in workers.items()}
    return (
        "A busy worker thread adds under 5 ms to a slot's 99th percentile, against a process",
        "; ".join(
            f"{name} {median:.1f} and {slow:.1f} ms" for name, (median, slow) in times.items()
        ),
        times["thread"][1] - times["process"][1] < 5,
    )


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
        largest_cell(),
        worker_cost(),
        ("Highest slot rate held: at least 200 Hz", f"{highest} Hz", highest >= 200),
        ("Under 150 MB, flat over 10,000 slots", f"{sizes[0]:.1f} to {sizes[-1]:.1f} MB", flat),
    ]
