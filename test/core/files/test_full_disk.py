"""A full disk gives one line, whichever command meets it and wherever it writes."""

import resource
import subprocess
import sys
from pathlib import Path

import pytest
import synthetic_bags as made

STORED = Path(__file__).parents[2] / "released" / "stored"
EXAMPLES = Path(__file__).parents[3] / "examples"
SOLVE = f"solve {EXAMPLES}/three_users.yaml --hold"
REPLAY = f"replay {STORED}/flight.ulg"
ANTENNA = f"{EXAMPLES}/patch_4x4.yaml"


def run(line, folder, **options):
    """The exit status and the last line of standard error, which must hold no traceback."""
    command = [sys.executable, "-B", "-c", "from uav_robust_bf.cli.main import main; main()"]
    done = subprocess.run(
        [*command, *line.split()], cwd=folder, stderr=subprocess.PIPE, text=True, **options
    )
    assert "Traceback" not in done.stderr and "Exception ignored" not in done.stderr, done.stderr
    assert done.stderr.count("Error") == 1 and "tasks" not in done.stderr, done.stderr
    return done.returncode, done.stderr.splitlines()[-1]


@pytest.mark.parametrize("line", ["--version", "demo --help", f"{SOLVE} --json", REPLAY])
def test_standard_output_on_a_full_disk(tmp_path, line):
    with Path("/dev/full").open("w") as full:
        outcome = run(line, tmp_path, stdout=full)
    assert outcome == (1, "Error: the output cannot be written: No space left on device")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{REPLAY} --csv old", "old: cannot be written"),
        (f"calibrate pilots {ANTENNA} pilots", "cannot be written"),
        ("replay bag", "cannot be unpacked in"),
        ("sweep --study geometry --cells 9 --jobs 1", "sweep: cannot be written"),
    ],
    ids=["csv", "pilots", "bag", "sweep"],
)
def test_a_file_that_does_not_fit_leaves_the_old_one(tmp_path, line, cause):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    made.write_bag(tmp_path / "bag", made.vehicle_rows(0.2))
    (tmp_path / "old").write_text("kept")
    status, last = run(line, tmp_path, stdout=subprocess.DEVNULL, preexec_fn=limit_file_size)
    assert status and cause in last
    assert (tmp_path / "old").read_text() == "kept"
    assert {path.name for path in tmp_path.iterdir()} <= {"bag", "old", "sweep"}
