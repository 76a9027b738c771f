"""Counts how many OK results meet their targets on an imperfect array, declared or not.

    python benchmarks/real_antennas.py [SCENARIOS]

Users are within ±250 m, with a position error of 8 m and a jitter of 0.05 rad, under six elements
placed by `solve`. Each result is checked by brute force over the users' discs and the jitter cone,
through the true antenna. The coupled dipoles need `nec2c`. It exits with 1 if a target is missed
although the imperfection was declared.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import shutil
import subprocess
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import numpy as np
from antenna_truth import at_the_bounds, least_sinr_db, phasors
from scipy.interpolate import RegularGridInterpolator

from uav_robust_bf import load_scenario, solve

ULA_M = np.outer(0.0625 * (np.arange(6) - 2.5), [1, 0, 0])
RADIUS_M, JITTER_RAD, TARGET_DB, NOISE_DBM = 8.0, 0.05, 10.0, -110.0
CHAIN_DB, CHAIN_DEG = 0.5, 5.0
SAMPLES, SLACK_DB = 4000, 0.01


@dataclass
class TrueArray:
    """One way in which the real array, or its users, differ from the ideal ULA over flat ground."""

    name: str
    declared: dict  # the scenario's array
    response: object
    up_m: float = 0.0
    has_chain_errors: bool = False
    calibration: object = 1.0  # the chain gains that make it look like the ideal ULA from below


def run_nec(folder, step_deg):
    """Dipoles along y, a quarter wave from a reflector, each with 75 Ω behind it."""
    ports = list(enumerate(ULA_M[:, 0], 1))
    cards = ["CE", *(f"GW {n} 9 {x} -.0284 .0312 {x} .0284 .0312 .0005" for n, x in ports)]
    cards += ["GE 1", "GN 1", *(f"LD 4 {n} 5 5 75 0" for n, _ in ports), "FR 0 1 0 0 2400 0"]
    pattern = f"RP 0 {90 // step_deg} {360 // step_deg + 1} 1000 0 0 {step_deg} {step_deg}"
    cards += [f"EX 0 {n} 5 0 1 0\n{pattern}" for n, _ in ports]
    (folder / "row.nec").write_text("\n".join([*cards, "EN\n"]))
    subprocess.run(["nec2c", "-i", "row.nec", "-o", f"{step_deg}.out"], cwd=folder, check=True)
    return folder / f"{step_deg}.out"


def nec_response(output):
    """The true response: NEC's table at 1°, interpolated linearly. The solver gets one at 5°."""
    rows = [line.split() for line in output.read_text().splitlines()]
    rows = [
        row[:2] + row[-4:]
        for row in rows
        if len(row) == 12 and row[7] in ("LINEAR", "LEFT", "RIGHT")
    ]
    t, p, of_t, t_deg, of_p, p_deg = np.array(rows, float).reshape(6, 361, 90, 6).T
    t, p = np.radians([t, p])
    volts = of_t * np.exp(1j * np.radians(t_deg)) * np.sin(p)
    volts += of_p * np.exp(1j * np.radians(p_deg)) * np.cos(p)
    rays = np.stack([np.sin(t) * np.cos(p), -np.sin(t) * np.sin(p), -np.cos(t)], -1)[:, :, 0]
    local = volts * np.sqrt(8 * 75 / 59.96) / phasors(rays, ULA_M)
    table = RegularGridInterpolator(
        (t[:, 0, 0], p[0, :, 0]), local, bounds_error=False, fill_value=0
    )

    def response(rays):
        x, y, z = np.moveaxis(rays, -1, 0)
        angles = np.arctan2(np.hypot(x, y), -z), np.arctan2(-y, x) % (2 * np.pi)
        return table(np.stack(angles, -1)) * phasors(rays, ULA_M)

    return response


def truths(folder):
    def ideal(rays):
        return phasors(rays, ULA_M)

    worst = abs(10 ** (CHAIN_DB / 20) * np.exp(1j * np.radians(CHAIN_DEG)) - 1)
    yield TrueArray("The ideal row", {}, ideal)
    yield TrueArray("Chains off by 0.5 dB and 5°", {"response_error": worst}, ideal, 0, True)
    if shutil.which("nec2c"):
        coupled = nec_response(run_nec(folder, 1))
        declared = {"patterns": str(run_nec(folder, 5)), "response_error": 0.005}
        down = coupled(np.array([[0, 0, -1.0]]))[0]
        yield TrueArray("Coupled dipoles (NEC2)", declared, coupled, calibration=1 / down)
    else:
        print("No nec2c, so no coupled dipoles", file=sys.stderr)
    yield TrueArray("Users 30 m up", {}, ideal, 30.0)


def plan(places_m, array, up_m):
    users = [{"east_m": e, "north_m": n, "up_m": up_m, "radius_m": RADIUS_M} for e, n in places_m]
    return solve(load_scenario({"array": array, "uav": {"jitter_rad": JITTER_RAD}, "users": users}))


def is_met(result, truth, chains, rng):
    """Whether every served user meets its target at every sampled error, through the true array."""
    pose = result.pose
    for slot in result.slots:
        count = len(slot.users)
        offsets_m = np.array([(u.east_m, u.north_m, truth.up_m) for u in slot.users])
        offsets_m -= (pose.east_m, pose.north_m, pose.altitude_m)
        attitudes = np.tile([pose.yaw_rad, pose.pitch_rad, pose.roll_rad], (count, 1))
        body_m = at_the_bounds(rng, SAMPLES, offsets_m, attitudes, RADIUS_M, 0, 0, JITTER_RAD)
        weights = np.array([np.roll(chains[:, None] * slot.weights, -k, 1) for k in range(count)])
        if least_sinr_db(truth.response, body_m, weights, NOISE_DBM).min() < TARGET_DB - SLACK_DB:
            return False
    return True


def is_ok(result):
    return not result.unserved and all(slot.certified for slot in result.slots)


def cycle_power_dbm(result):
    """The power of all slots together, which is the energy of serving everyone once."""
    return 10 * np.log10(1e3 * sum(slot.power_w for slot in result.slots) + 1e-30)


def main(count):
    print("| The truth | Users | Met, if ignored | Met, if declared | Slots | Power |")
    print("|---|---|---|---|---|---|")
    misses = 0
    with TemporaryDirectory() as folder:
        every_truth = list(truths(Path(folder)))
        for users in (3, 5):
            rng = np.random.default_rng(users)
            cells = rng.uniform(-250, 250, (count, users, 2)).tolist()
            assumed = [plan(cell, {}, 0.0) for cell in cells]
            for truth in every_truth:
                gain_db, phase_deg = rng.uniform(-1, 1, (2, count, 6)) * truth.has_chain_errors
                chains = 10 ** (CHAIN_DB * gain_db / 20 + 0j)
                chains *= np.exp(1j * np.radians(CHAIN_DEG * phase_deg))
                declared = [plan(cell, truth.declared, truth.up_m) for cell in cells]
                ignored = [
                    is_met(result, truth, own * truth.calibration, rng)
                    for result, own in zip(assumed, chains, strict=True)
                    if is_ok(result)
                ]
                met = [is_met(r, truth, own, rng) for r, own in zip(declared, chains, strict=True)]
                misses += met.count(False)
                ok = [n for n, result in enumerate(declared) if is_ok(result)]
                alike = [n for n in ok if len(declared[n].slots) == len(assumed[n].slots)]
                more_db = np.median(
                    [cycle_power_dbm(declared[n]) - cycle_power_dbm(assumed[n]) for n in alike]
                )
                print(
                    f"| {truth.name} | {users} | {sum(ignored)} of {len(ignored)} "
                    f"| {sum(met[n] for n in ok)} of {len(ok)} "
                    f"| {np.mean([len(declared[n].slots) for n in ok]):.2f} "
                    f"| {more_db:+.1f} dB in {len(alike)} |",
                    flush=True,
                )
    print(
        "Slots is the mean. Power is the median against the ideal row, in cells of as many slots."
    )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 40))
