"""Records what a release makes of the input files in a folder, for the tests beside this file.

After a release, copy the newest stored folder, add inputs for its new features, and run this with
the release's checkout first on PYTHONPATH:

    python test/released/record.py CHECKOUT FOLDER

Never run it again on the folder of an earlier release: its results are that release's promise.
"""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from surface import RAYS, surface, to_text

from uav_robust_bf import load_scenario
from uav_robust_bf.cli.main import main
from uav_robust_bf.nodes.layout import LAUNCH_ARGUMENTS
from uav_robust_bf.nodes.parameters.catalogue import NODES, settings_of
from uav_robust_bf.nodes.topics import TOPICS
from uav_robust_bf.radio.block import wire
from uav_robust_bf.radio.calibration.stored import read_calibration

SOLVES = (
    "every_key.yaml --timing",
    "hill.yaml --hold",
    "fenced.yaml --hold --geojson users/cell.geojson",
    "measured.yaml",
)
CALIBRATION = "calibrate fit antennas/ring.yaml --probe below=0,0,-5 --probe ahead=2.5,0.5,-4"


def uav_bf(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def write_lines(name, records):
    Path(name).write_text("".join(json.dumps(record) + "\n" for record in records))


def parts(values):
    return {"real": np.real(values).tolist(), "imag": np.imag(values).tolist()}


def scenario_record(path):
    scenario = load_scenario(path)
    dump = scenario.model_dump(mode="json", exclude_unset=True)
    users = [vars(user) for user in scenario.cell().users]
    places_m = [(user["east_m"], user["north_m"]) for user in users]
    # These hold absolute paths. The results in solve.jsonl depend on what they name.
    dump = {key: value for key, value in dump.items() if str(Path.cwd()) not in json.dumps(value)}
    return {"file": str(path), "scenario": dump, "places_m": places_m, "users": users}


def antenna_record(path):
    array = load_scenario({"array": path, "users": [{"east_m": 0, "north_m": 0}]}).cell().array
    keys = ("elements", "carrier_hz", "max_element_power_dbm", "response_error")
    return {"file": str(path)} | {k: getattr(array, k) for k in keys} | parts(array.responses(RAYS))


def record(checkout):
    shutil.copyfile(checkout / "config" / "bf.yaml", "defaults.yaml")
    results = [json.loads(uav_bf(f"solve {line} --json")) for line in SOLVES]
    pairs = zip(SOLVES, results, strict=True)
    write_lines("solve.jsonl", ({"arguments": line, "result": result} for line, result in pairs))
    scenarios = [*(Path(line.split()[0]) for line in SOLVES), *sorted(Path("users").iterdir())]
    write_lines("scenarios.jsonl", map(scenario_record, scenarios))
    write_lines("antennas.jsonl", map(antenna_record, sorted(Path("antennas").glob("*.yaml"))))

    replay = "replay flight.ulg --gnss ann=ann.nmea --gnss bo=bo.txt --json --csv replay.csv"
    Path("replay.json").write_text(uav_bf(replay))
    shutil.rmtree("sweep", ignore_errors=True)
    uav_bf("sweep --study geometry --cells 2 --jobs 1 --out sweep")
    Path("sweep/geometry.png").unlink()

    uav_bf(f"{CALIBRATION} --out calibration.json --plot fit.png")
    Path("fit.png").unlink()
    calibration = read_calibration(Path("calibration.json"))
    write_lines("gains.jsonl", [parts(calibration.gains)])
    slot, now_ns = results[0]["slots"][0], calibration.made_ns + 10**9
    weights = np.array(slot["weights_re"]) + 1j * np.array(slot["weights_im"])
    times = now_ns, now_ns + 110_000_000
    frames = (
        wire.Frame(*times, tuple(slot["users"]), weights, "OK", "", 7, now_ns, 5.8e9, now_ns - 1),
        wire.Frame(*times, status="UNCALIBRATED", reason="there is no calibration", slot=8),
    )
    Path("radio.jsonl").write_bytes(b"".join(wire.encode(frame) + b"\n" for frame in frames))

    settings = {node: settings_of(node) for node in NODES}
    Path("surface.txt").write_text(to_text(surface(checkout, settings, TOPICS, LAUNCH_ARGUMENTS)))


if __name__ == "__main__":
    checkout, folder = (Path(argument).resolve() for argument in sys.argv[1:])
    os.chdir(folder)
    record(checkout)
