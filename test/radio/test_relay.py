"""When radio_node passes OK on, and how it calibrates the weights."""

from dataclasses import replace

import numpy as np
import pytest

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.radio.block.wire import Frame
from uav_robust_bf.radio.calibration.stored import Calibration, write_calibration
from uav_robust_bf.radio.relay import CalibrationFile, relay
from uav_robust_bf.radio.setup import fingerprint, setup_of

ARRAY = Array(2, response_error=0.05)
SETUP = setup_of(ARRAY, 0.1)
MADE = Calibration(
    made_at="2030-01-01T00:00:00Z",
    carrier_hz=2.4e9,
    gain_db=(0, 20),
    phase_rad=(0, np.pi / 2),
    response_error=0.04,
    fingerprint=fingerprint(ARRAY),
)
NOW = MADE.made_ns + 60 * 10**9
FRAME = Frame(NOW + 10**8, NOW + 2 * 10**8, ("a",), np.ones((2, 1), complex), sent_ns=NOW)
BLOCKED = replace(FRAME, status="UNCERTIFIED", reason="best effort; blocked by terrain")


def made(**changes):
    return MADE.model_copy(update=changes)


def test_weights_are_divided_by_the_chains_gains():
    sent = relay(FRAME, SETUP, MADE, max_age_s=61)
    assert (sent.status, sent.start_ns, sent.calibrated_ns) == ("OK", FRAME.start_ns, MADE.made_ns)
    assert sent.weights[:, 0] == pytest.approx([1, -0.1j])


def test_a_best_effort_slot_keeps_its_time_and_is_never_ok():
    sent = relay(BLOCKED, SETUP, MADE)
    assert (sent.status, sent.start_ns) == ("BEST_EFFORT", FRAME.start_ns)


def test_a_radio_that_corrects_itself_needs_no_file():
    sent = relay(FRAME, None, None, assume_calibrated=True)
    assert sent.status == "OK" and (sent.weights == 1).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"calibration": None}, "there is no calibration"),
        ({"calibration": made(gain_db=(0,), phase_rad=(0,))}, "for 1 elements"),
        ({"calibration": made(carrier_hz=2.41e9)}, "for 2410000000 Hz"),
        ({"setup": setup_of(replace(ARRAY, axis=(0, 1, 0)), 0.1)}, "another antenna"),
        ({"calibration": made(response_error=0.06)}, "response_error of 0.06"),
        ({"calibration": made(response_error=None, noise_error=0.07)}, "response_error of 0.07"),
        ({"setup": setup_of(replace(ARRAY, squint=0.02), 0.1)}, "0.03 beyond any squint"),
        ({"frame": BLOCKED, "calibration": None}, "there is no calibration"),
        ({"setup": None}, "no beam_setup"),
        ({"max_age_s": 59}, "older than"),
        ({"frame": replace(FRAME, sent_ns=NOW - 10**8)}, "clock is 0.100 s ahead"),
        ({"frame": replace(FRAME, sent_ns=NOW + 10**9)}, "0.800 s after their end"),
        ({"frame": replace(FRAME, status="UNCERTIFIED", reason="its own")}, "its own"),
    ],
)
def test_ok_is_withdrawn_at_once_when_it_would_be_untrue_on_the_air(changes, cause):
    sent = relay(**{"frame": FRAME, "setup": SETUP, "calibration": MADE} | changes)
    assert sent.status != "OK" and cause in sent.reason
    assert sent.start_ns <= sent.sent_ns


@pytest.mark.parametrize(
    "text",
    [
        "",
        MADE.text()[:70],
        MADE.text().replace("1.5707", "90.0"),
        MADE.text().replace("20.0", "NaN"),
    ],
)
def test_a_bad_file_keeps_the_old_calibration_and_a_good_one_replaces_it(tmp_path, text):
    path, file = tmp_path / "c.json", CalibrationFile(print)
    file.refresh(str(path))
    assert file.calibration is None and "No such file" in file.fault
    write_calibration(path, MADE)
    file.refresh(str(path))
    assert (file.calibration, file.fault) == (MADE, "")
    path.write_text(text)
    file.refresh(str(path))
    assert file.calibration == MADE and file.fault.endswith("the old calibration stays")
    write_calibration(path, made(gain_db=(0.0, 1.0)))
    file.refresh(str(path))
    assert (file.calibration.gain_db, file.fault) == ((0, 1), "")
    file.refresh("")
    assert file.calibration is None
