"""`uav-bf calibrate`, on recordings simulated from the pilots' file and free-space paths."""

import json
import os

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from scipy.signal import resample
from sigmf import sigmffile

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.cli.main import main
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.radio.calibration.fit import probe_response
from uav_robust_bf.radio.calibration.procedure import calibrate
from uav_robust_bf.radio.calibration.stored import read_calibration

WAVENUMBER = 2 * np.pi * 2.4e9 / 299_792_458
BELOW = (0.3, -0.2, -1.0)


def run(*arguments):
    return CliRunner().invoke(main, ["calibrate", *map(str, arguments)])


class Bench:
    """An array with random chain gains, and a probe that records its pilots."""

    def __init__(self, folder, elements=6, seed=0):
        self.folder, self.rng = folder, np.random.default_rng(seed)
        self.places = np.array([[n % 8 * 0.06, n // 8 * 0.07, 0.0] for n in range(elements)])
        self.array = Array(elements, positions_m=tuple(map(tuple, self.places)))
        self.antenna = folder / "antenna.yaml"
        self.antenna.write_text(f"positions_m: {self.places.tolist()}\n")
        assert run("pilots", self.antenna, folder / "pilots").exit_code == 0
        self.pilots = np.fromfile(folder / "pilots.sigmf-data", "<c8").reshape(-1, elements)
        levels, turns = self.rng.uniform(-3, 3, elements), self.rng.uniform(0, 1, elements)
        self.gains = 10 ** (levels / 20) * np.exp(2j * np.pi * turns)

    def record(self, point=BELOW, snr_db=25, offset=None, length=30_000, errors=1, skews=0):
        ranges = np.linalg.norm(np.array(point) - self.places, axis=1)
        arrivals = self.gains * errors * np.exp(-1j * WAVENUMBER * ranges) / ranges
        delays = self.rng.uniform(0, len(self.pilots)) + np.zeros(len(ranges)) + skews
        turns = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(self.pilots)), delays))
        loop = np.fft.ifft((np.fft.fft(self.pilots, axis=0) * turns) @ arrivals)
        offset = self.rng.uniform(-0.1, 0.1) if offset is None else offset
        signal = np.resize(loop / loop.std(), length) * np.exp(
            2j * np.pi * offset * np.arange(length)
        )
        return 0.1 * (signal + self.noise(length) * 10 ** (-snr_db / 20))

    def record_with_fault(self, chains, corrupt, length=30_000, snr_db=25):
        """A recording after `corrupt` has changed the samples that `chains` send."""
        sent = self.pilots[np.arange(length) % len(self.pilots)].astype(complex)
        sent[:, chains] = corrupt(sent[:, chains])
        ranges = np.linalg.norm(np.array(BELOW) - self.places, axis=1)
        signal = sent @ (self.gains * np.exp(-1j * WAVENUMBER * ranges) / ranges)
        signal = np.roll(signal / signal.std(), 777) * np.exp(0.0195j * np.arange(length))
        return 0.1 * (signal + self.noise(length) * 10 ** (-snr_db / 20))

    def noise(self, length):
        return self.rng.normal(size=(length, 2)) @ [1, 1j] / np.sqrt(2)

    def save(self, samples, name="rec", datatype="cf32_le", tuned_hz=2.4e9, **about):
        kind, scale, zero = {
            "cf32_le": ("<f4", 1, 0),
            "cf64_be": (">f8", 1e-6, 0),
            "ci16_le": ("<i2", 2047, 0),
            "ci8": ("i1", 127, 0),
            "cu8": ("u1", 127, 128),
        }.get(datatype, ("<f4", 1, 0))
        parts = np.stack([samples.real, samples.imag], axis=1) * scale + zero
        (parts if "f" in kind else parts.round()).astype(kind).tofile(
            self.folder / f"{name}.sigmf-data"
        )
        about = {"datatype": datatype, "sample_rate": 1e6, "version": "1.0.0"} | about
        meta = {
            "global": {f"core:{key}": value for key, value in about.items()},
            "captures": [{"core:sample_start": 0, "core:frequency": tuned_hz}],
            "annotations": [],
        }
        (self.folder / f"{name}.sigmf-meta").write_text(json.dumps(meta))
        return str(self.folder / name)

    def fit(self, *recordings):
        return calibrate(self.array, recordings, 1e6)[0]

    def error(self, calibration):
        return np.abs(calibration.gains / (self.gains / self.gains[0]) - 1).max()


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Bench(tmp_path)


@pytest.mark.parametrize(
    ("elements", "point", "datatype", "offset"),
    [
        (1, BELOW, "cf32_le", None),
        (2, (40, 30, -100), "cf64_be", 0.0),
        (6, (0.1, 0.1, -0.3), "ci16_le", -0.2),
        (7, BELOW, "cu8", 0.5 / 2048),
        (16, (-3, 2, -5), "ci8", 1e-6),
        (32, BELOW, "cf32_le", 7 / 2048),
    ],
)
def test_gains_are_found_within_three_percent(tmp_path, elements, point, datatype, offset):
    bench = Bench(tmp_path, elements, seed=elements)
    name = bench.save(bench.record(point, offset=offset), datatype=datatype)
    calibration = bench.fit((name, point))
    assert bench.error(calibration) < 0.015
    assert calibration.response_error is None


def test_a_cheap_receivers_faults_do_not_matter(bench):
    samples = bench.record(length=100_000)
    samples = resample(samples, len(samples) + 3)  # its clock is 30 ppm fast
    samples = np.convolve(samples, [0.6, 0.4j])  # a crooked filter
    samples *= np.exp(1j * np.cumsum(bench.rng.normal(0, 0.002, len(samples))))  # phase noise
    samples = np.delete(samples, slice(40_000, 40_777))  # an overflow
    samples = np.concatenate([0.005 * bench.noise(51_234), samples]) + 0.05  # a late start, and DC
    assert bench.error(bench.fit((bench.save(samples), BELOW))) < 0.01


@pytest.mark.parametrize(
    ("frequency", "size"),
    [(0.013, 0.03), (0.013, 1), (0.1, 0.1), (-0.0377, 1), (0.4, 3)],
    ids=["sender's carrier", "loud carrier", "weak spur", "loud spur", "out of band"],
)
def test_a_leaking_carrier_or_a_spur_does_not_matter(tmp_path, frequency, size):
    bench = Bench(tmp_path, 16)
    spur = 0.1 * size * np.exp(2j * np.pi * frequency * np.arange(30_000))
    assert bench.error(bench.fit((bench.save(bench.record(offset=0.013) + spur), BELOW))) < 0.015


def test_a_sample_clock_that_is_100_ppm_off_does_not_matter(tmp_path):
    bench = Bench(tmp_path, 32)
    assert bench.error(bench.fit((bench.save(resample(bench.record(), 30_003)), BELOW))) < 0.012


def test_a_fresh_copy_of_an_old_recording_keeps_its_date(bench):
    name, path = bench.save(bench.record()), bench.folder / "rec.sigmf-meta"
    meta = json.loads(path.read_text())
    meta["captures"][0]["core:datetime"] = "2001-09-09T01:46:40.000000000Z"
    path.write_text(json.dumps(meta))
    assert bench.fit((name, BELOW)).made_ns == 10**18


@pytest.mark.parametrize("spread", [0.0, 0.1])
def test_several_probes_measure_the_response_error(bench, spread):
    points = [(0, 0, -3), (2, 0, -2), (-2, 1, -2), (1, -2, -2)]
    errors = 1 + spread * bench.noise(24).reshape(4, 6)
    recordings = [
        (bench.save(bench.record(point, errors=own) * (0.5 + 1j * at), f"r{at}"), point)
        for at, (point, own) in enumerate(zip(points, errors, strict=True))
    ]
    assert 0.9 * spread < bench.fit(*recordings).response_error < 1.8 * spread + 0.005


def test_probes_in_one_direction_claim_no_response_error(bench):
    recordings = [(bench.save(bench.record(p), f"r{p[2]}"), p) for p in [(0, 0, -3), (0, 0, -4)]]
    assert bench.fit(*recordings).response_error is None


def test_an_archive_is_read_and_dates_the_calibration(bench):
    sigmffile.fromfile(bench.save(bench.record())).archive("packed")
    os.utime("packed.sigmf", (0, 10**9))
    calibration = bench.fit(("packed.sigmf", BELOW))
    assert bench.error(calibration) < 0.01 and calibration.made_ns == 10**18


def test_a_restart_between_recordings_is_noticed(bench):
    first = bench.save(bench.record(), "first")
    second = bench.save(bench.record((2, 0, -2), errors=1j ** np.arange(6)), "second")
    with pytest.raises(InputError, match="disagrees with the other recordings"):
        bench.fit((first, BELOW), (second, (2, 0, -2)))


def over_time(gain):
    """Multiplies samples by `gain` of the time, which runs from 0 to 1 over the recording."""
    return lambda sent: sent * gain(np.linspace(0, 1, len(sent)))[:, None]


def turning(total_rad):
    return over_time(lambda t: np.exp(1j * total_rad * t))


DRIFTS = {
    "slowly": turning(0.15),
    "by one turn": turning(2 * np.pi),
    "by a turn in each period": turning(2 * np.pi * 30_000 / 2048),
    "by 2.4 kHz": turning(2 * np.pi * 2400 * 0.03),
    "in one jump": over_time(lambda t: np.exp(0.3j * (t > 0.7))),
    "to and fro": over_time(lambda t: np.exp(0.3j * np.sin(8 * np.pi * t))),
    "in gain": over_time(lambda t: 1 - 0.2 * t),
}


@pytest.mark.parametrize("drift", DRIFTS.values(), ids=DRIFTS)
@pytest.mark.parametrize(
    ("elements", "chains", "names"),
    [(3, [0], "chain 0"), (6, [4, 5], "chains 4 and 5"), (32, [17], "chain 17")],
)
def test_a_chain_that_drifts_is_refused_and_named(tmp_path, drift, elements, chains, names):
    bench = Bench(tmp_path, elements)
    with pytest.raises(InputError, match=f"{names} drifts"):
        bench.fit((bench.save(bench.record_with_fault(chains, drift)), BELOW))


def test_a_drift_late_in_a_long_recording_is_seen(bench):
    late = over_time(lambda t: np.exp(1j * np.maximum(t - 0.6, 0)))
    with pytest.raises(InputError, match="chain 2 drifts"):
        bench.fit((bench.save(bench.record_with_fault([2], late, length=500_000)), BELOW))


@pytest.mark.parametrize("seed", range(4))
def test_the_receivers_image_is_not_taken_for_drift(tmp_path, seed):
    bench = Bench(tmp_path, 32, seed)
    samples = bench.record(snr_db=50)
    assert bench.error(bench.fit((bench.save(samples + 0.03 * samples.conj()), BELOW))) < 0.02


def test_a_drift_that_all_chains_share_does_not_matter(bench):
    shared = over_time(lambda t: np.exp(2j * t**2) * (1 - 0.2 * t))
    samples = bench.record_with_fault(slice(None), shared)
    assert bench.error(bench.fit((bench.save(samples), BELOW))) < 0.01


@pytest.mark.parametrize(
    ("elements", "chains", "names"),
    [(2, [1], "chain 1"), (6, [0, 3], "chains 0 and 3"), (32, [9], "chain 9")],
)
def test_a_chain_with_i_and_q_swapped_is_named_as_mirrored(tmp_path, elements, chains, names):
    bench = Bench(tmp_path, elements)
    samples = bench.record_with_fault(chains, lambda sent: sent.imag + 1j * sent.real, snr_db=15)
    with pytest.raises(InputError, match=f"spectrum of {names} is mirrored"):
        bench.fit((bench.save(samples), BELOW))


def test_a_slight_imbalance_of_i_and_q_is_not_taken_for_a_swap(bench):
    samples = bench.record_with_fault([1], lambda sent: sent + 0.03 * sent.conj(), snr_db=40)
    assert bench.error(bench.fit((bench.save(samples), BELOW))) < 0.01


@pytest.mark.parametrize(
    ("shift", "words"),
    [
        ((0.15, 0, 0), "array's middle, and not from the origin. If so, add the offset 0.15,0,0"),
        ((-0.2, 0, 0), "offset such as -0.2,"),
        ((0, 0, 0), None),
    ],
)
def test_probes_measured_from_another_point_are_reported(bench, shift, words):
    probes = []
    for at, point in enumerate([(0, 0, -3), (2, 0, -2), (-1, 0, -1)]):
        name = bench.save(bench.record(np.add(point, shift), snr_db=40), f"r{at}")
        probes += ["--probe", f"{name}={','.join(map(str, point))}"]
    output = run("fit", bench.antenna, *probes, "--out", "c.json").output
    assert "from the origin, which is element 0" in output
    assert words in output if words else "Warning" not in output
    calibration = read_calibration(bench.folder / "c.json")
    ratio = calibration.gains / bench.gains
    assert np.std(ratio) / np.linalg.norm(ratio) * np.sqrt(6) < calibration.response_error + 0.002


def test_the_pilots_command_says_where_to_measure_from(bench):
    (bench.folder / "grid.yaml").write_text("grid: {rows: 2, columns: 2}")
    assert "origin, which is the array's middle" in run("pilots", "grid.yaml", "grid").output


def test_a_near_probe_sees_each_elements_pattern_along_its_own_ray():
    theta, phi = np.radians(np.arange(0, 91, 5)), np.radians(np.arange(0, 361, 10))
    fields = np.array([1, 2j])[:, None, None] * np.cos(theta)[:, None] * np.ones(len(phi))
    array = Array(2, positions_m=((0, 0, 0), (1, 0, 0)), patterns=Patterns(theta, phi, fields))
    ranges = np.array([1, np.sqrt(2)])
    expected = np.array([1, 2j]) / ranges * np.exp(-1j * WAVENUMBER * ranges) / ranges
    assert probe_response(array, (0, 0, -1)) == pytest.approx(expected, rel=1e-4)
    with pytest.raises(InputError, match="do not cover"):
        probe_response(array, (0, 0, 1))


def test_the_command_writes_prints_and_draws_the_fit(bench):
    meta = json.loads((bench.folder / "pilots.sigmf-meta").read_text())["global"]
    assert (meta["core:datatype"], meta["core:num_channels"]) == ("cf32_le", 6)
    first, second = bench.save(bench.record(), "a=1.5"), bench.save(bench.record((2, 0, -2)), "b")
    probes = [
        "--probe",
        f"{first}.sigmf-meta=0.3,-0.2,-1",
        "--probe",
        f"{second}.sigmf-data=2,0,-2",
    ]
    printed = json.loads(run("fit", bench.antenna, *probes, "--out", "c.json", "--json").stdout)
    assert printed["phase_rad"] == pytest.approx(np.angle(bench.gains / bench.gains[0]), abs=0.01)
    assert printed["gain_db"][0] == 0 < printed["response_error"] < 0.01
    assert bench.error(read_calibration(bench.folder / "c.json")) < 0.01
    assert imread("uav-bf-calibration.png").std() > 0.05
    table = run("fit", bench.antenna, *probes).stdout
    assert "SNR 25 dB" in table and "raise its response_error" in table


def clip(samples, limit):
    return samples.real.clip(-limit, limit) + 1j * samples.imag.clip(-limit, limit)


FAULTS = {
    "noise": ("no pilots", lambda b: b.save(b.noise(30_000))),
    "zeros": ("no pilots", lambda b: b.save(np.zeros(30_000))),
    "a tone": ("no pilots", lambda b: b.save(np.exp(0.3j * np.arange(30_000)))),
    "clipped": ("clipped", lambda b: b.save(clip(b.record(), 0.17))),
    "clipped integers": ("clipped", lambda b: b.save(clip(20 * b.record(), 1), datatype="ci8")),
    "clipped sender": ("clipped", lambda b: b.save(clip(b.record(), 0.08) + b.noise(30_000) / 200)),
    "dead": ("dead chain 4", lambda b: b.save(b.record(errors=np.arange(6) != 4))),
    "dead first": ("dead chain 0", lambda b: b.save(b.record(errors=np.arange(6) != 0))),
    "stated rate": ("wrong sample rate", lambda b: b.save(b.record(), sample_rate=2e6)),
    "double rate": ("wrong sample rate", lambda b: b.save(resample(b.record(), 60_000))),
    "near rate": ("wrong sample rate", lambda b: b.save(resample(b.record(), 30_720))),
    "nearer rate": ("wrong sample rate", lambda b: b.save(resample(b.record(), 30_020))),
    "faint": ("too little signal", lambda b: b.save(b.record() / 25, datatype="cu8")),
    "weak": ("too little signal", lambda b: b.save(b.record(snr_db=-3))),
    "buried": ("too little signal", lambda b: b.save(b.record(snr_db=-25))),
    "short": ("too short", lambda b: b.save(b.record(length=3000))),
    "mirrored": ("swaps I and Q", lambda b: b.save(b.record().conj())),
    "skewed": ("chain 5 is 1.0 samples", lambda b: b.save(b.record(skews=np.arange(6) == 5))),
    "retuned": ("recorded at 915000000", lambda b: b.save(b.record(), tuned_hz=915e6)),
    "real": ("not complex", lambda b: b.save(b.record(), datatype="rf32_le")),
    "not finite": ("not finite", lambda b: b.save(np.append(b.record(), np.nan))),
    "damaged": ("hash", lambda b: b.save(b.record(), sha512="0" * 128)),
    "the pilots": ("6 channels", lambda b: "pilots"),
    "missing": ("cannot be read", lambda b: "nothing"),
    "empty": ("no samples", lambda b: b.save(np.zeros(0))),
}


@pytest.mark.parametrize(("cause", "record"), FAULTS.values(), ids=FAULTS)
def test_a_bad_recording_gets_one_line_and_the_old_calibration_stays(bench, cause, record):
    old = bench.folder / "c.json"
    old.write_text("the old one")
    result = run("fit", bench.antenna, "--probe", f"{record(bench)}=0.3,-0.2,-1", "--out", old)
    assert result.exit_code == 2
    assert cause in result.output and result.output.count("\n") == 1
    assert old.read_text() == "the old one"


@pytest.mark.parametrize("probe", ["rec", "rec=1,2", "rec=1,2,nan", "=1,2,3", "rec=0,0,0"])
def test_a_bad_probe_is_refused(bench, probe):
    bench.save(bench.record())
    result = run("fit", bench.antenna, "--probe", probe)
    assert result.exit_code == 2 and "probe" in result.output
