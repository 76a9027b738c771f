"""Speed and memory of `uav-bf replay`, start-up included.

    python benchmarks/replay.py [FLIGHT.ulg ...]

Runs the flights given, or else made-up logs and bags of the usual length and of ten times that.
Exits with 1 if ten times the length takes over twelve times the CPU time or ten times the memory.
"""

import heapq
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

MOST_TIME, MOST_MEMORY = 12, 10
USUAL_S = 300
SCENARIO: dict[str, Any] = {
    "users": [
        {"id": "a", "east_m": -150, "north_m": -120, "radius_m": 6},
        {"id": "b", "east_m": 10, "north_m": 15, "radius_m": 6},
        {"id": "c", "east_m": 140, "north_m": 160, "radius_m": 6},
    ]
}


def made_up_logs(folder: Path, seconds: int) -> list[str]:
    """Write a 50 Hz flight, an NMEA log and a phone log, each padded as real ones are."""
    import synthetic_logs as made

    time_s = np.arange(1, seconds + 1, 0.02)
    topics = made.flight_topics(time_s, 0.8 + 0.3 * np.sin(time_s / 3), 0.05 * np.sin(4 * time_s))
    fast_s = np.arange(1, seconds + 1, 0.002)
    topics["sensor_combined"] = fast_s, {"float[24] other": np.zeros((len(fast_s), 24))}
    (folder / "flight.ulg").write_bytes(made.ulog_bytes(topics))

    fixes = made.walk(made.BOOT_UTC_S, seconds, east_m_s=0.02)
    satellites = made.sentence("GPGSV,4,1,16" + ",05,01,047,30" * 4) * 20
    (folder / "a.nmea").write_text("".join(made.nmea_text([fix]) + satellites for fix in fixes))
    (folder / "b.txt").write_text(made.phone_text(fixes) + f"Raw{',0.0' * 80}\n" * 30 * seconds)
    tracks = [f"--gnss=a={folder}/a.nmea", f"--gnss=b={folder}/b.txt"]
    return [str(folder / "flight.ulg"), *tracks, f"--scenario={folder}/cell.json"]


def made_up_bag(folder: Path, seconds: int) -> list[str]:
    """Write an MCAP bag in zstd: a 50 Hz vehicle, the three users and the node's weights."""
    import synthetic_bags as made

    users = (
        made.report_rows(seconds, u["id"], u["east_m"], u["north_m"]) for u in SCENARIO["users"]
    )
    vehicle, weights = (
        made.vehicle_rows(seconds, rate_hz=50),
        made.weights_rows(seconds, user_ids=["b"]),
    )
    rows = heapq.merge(vehicle, weights, *users, key=lambda row: row[0])
    return [
        str(next(made.write_bag(folder / f"bag{seconds}", rows, "mcap", "storage").glob("*.mcap")))
    ]


def measure(name: str, arguments: list[str], folder: Path) -> tuple[float, float]:
    """Print one row, and return the command's CPU time and peak memory."""
    command = [sys.executable, "-c", "from uav_robust_bf.cli.main import main; main()", "replay"]
    process = subprocess.Popen(
        [*command, *arguments, f"--csv={folder}/out.csv", "--json"], stdout=subprocess.PIPE
    )
    assert process.stdout
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name}: the replay failed")
    flown_s, cpu_s = json.loads(output)["duration_s"], usage.ru_utime + usage.ru_stime
    size_mb = sum(Path(each.split("=")[-1]).stat().st_size for each in arguments) / 1e6
    print(
        f"| {name} | {flown_s:.0f} s | {size_mb:.0f} MB | {cpu_s:.1f} s | {flown_s / cpu_s:.0f}× "
        f"| {usage.ru_maxrss / 1024:.0f} MB |",
        flush=True,
    )
    return cpu_s, usage.ru_maxrss


def main() -> int:
    print("| Logs | Flight | Size | CPU time | Against real time | Peak memory |")
    print("|---|---|---|---|---|---|")
    grew_too_fast = False
    # A child's peak memory starts from its parent's, so another process writes the logs.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as writer:
        folder = Path(name)
        (folder / "cell.json").write_text(json.dumps(SCENARIO))
        for path in sys.argv[1:]:
            measure(Path(path).name, [path, f"--scenario={folder}/cell.json"], folder)
        for kind, write in () if sys.argv[1:] else (("ULog", made_up_logs), ("Bag", made_up_bag)):
            (usual_s, usual_kb), (long_s, long_kb) = (
                measure(kind, writer.submit(write, folder, seconds).result(), folder)
                for seconds in (USUAL_S, 10 * USUAL_S)
            )
            grew_too_fast |= long_s > MOST_TIME * usual_s or long_kb > MOST_MEMORY * usual_kb
    return int(grew_too_fast)


if __name__ == "__main__":
    sys.exit(main())
