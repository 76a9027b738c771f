"""Runs a study's cells on all cores, and keeps each finished cell so that a run can resume."""

import hashlib
import json
import warnings
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray
from tqdm import tqdm

from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.sweep.trials import Study, Trial


@dataclass(frozen=True, eq=False)
class Results:
    """Every trial of a study. Shapes are (cells, points, schemes)."""

    study: Study
    power_w: Floats  # NaN without weights
    holds: NDArray[np.bool_]
    failed: NDArray[np.bool_]


def run_study(study: Study, folder: Path, cells: int, seed: int, jobs: int) -> Results:
    """Run the study on `cells` cells in `jobs` processes, skipping those recorded in `folder`."""
    path = folder / "progress" / f"{study.name}-{_fingerprint(study, seed)}.jsonl"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+", encoding="ascii", errors="replace", buffering=1) as journal:
            journal.seek(0)
            done = dict(filter(None, (_parse(line, study) for line in journal)))
            left = [index for index in range(cells) if index not in done]
            tasks = (delayed(study.run_cell)(seed, index) for index in left)
            with (
                warnings.catch_warnings(),
                tqdm(desc=study.name, total=cells, initial=cells - len(left), unit="cell") as bar,
                closing(Parallel(jobs, return_as="generator")(tasks)) as outputs,
            ):
                # joblib warns of the cells that an error leaves unfinished.
                warnings.filterwarnings("ignore", r"\d+ tasks ")
                for position, trials in enumerate(outputs):
                    # The newline comes first, to end a line that a killed run left unfinished.
                    journal.write("\n" + json.dumps([left[position], trials]))
                    done[left[position]] = np.array(trials, dtype=float)
                    bar.update()
    except OSError as error:
        raise file_error(folder, f"cannot be written: {error.strerror}") from None
    table = np.stack([done[index] for index in range(cells)])
    return Results(study, table[..., 0], table[..., 1] > 0, table[..., 2] > 0)


def _fingerprint(study: Study, seed: int) -> str:
    """A name for the progress file, which differs for other seeds, grids and schemes."""
    return hashlib.sha256(repr((seed, study.curves, study.schemes)).encode()).hexdigest()[:12]


def _parse(line: str, study: Study) -> tuple[int, Floats] | None:
    """A cell's number and trials, or None for a damaged line."""
    shape = len(study.points), len(study.schemes), len(Trial._fields)
    try:
        index, trials = json.loads(line)
        return int(index), np.array(trials, dtype=float).reshape(shape)
    except (ValueError, TypeError):
        return None
