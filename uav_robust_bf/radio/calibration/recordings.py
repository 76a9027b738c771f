"""Writes the pilots, and reads the probes' recordings, as SigMF files."""

import json
import math
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import AwareDatetime, TypeAdapter
from sigmf import SigMFFile, sigmffile

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import atomic_output, check_outputs
from uav_robust_bf.core.files.text import file_error, read_text
from uav_robust_bf.core.numeric import Complexes

_MAX_SAMPLES = 1 << 22  # 4 s at 1 MS/s; of a longer recording, only the start is read
_MAX_META_BYTES = 1 << 24  # a judgement that leaves room for a recorder's annotations
_RATE_TOLERANCE = 1e-4  # a recorder may state the rate that its 100 ppm crystal really gave
# Converter levels that the signal must span. A judgement: with fewer, it looks clipped.
_MIN_LEVELS = 8


def sigmf_files(name: str | Path) -> tuple[Path, Path]:
    """The paths of a recording's metadata and data. `name` may have either suffix, or none."""
    stem = str(name).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    return Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")


def write_recording(
    name: str | Path, samples: Complexes, rate_hz: float, carrier_hz: float, description: str
) -> None:
    """Write `samples`, (samples, channels), as a SigMF recording of 32-bit complex floats."""
    meta, data = sigmf_files(name)
    check_outputs([meta, data])
    about = {
        "core:datatype": "cf32_le",
        "core:sample_rate": rate_hz,
        "core:num_channels": samples.shape[1],
        "core:description": description,
    }
    with atomic_output(meta) as meta_draft, atomic_output(data) as data_draft:
        samples.astype("<c8").tofile(data_draft)
        recording = SigMFFile(data_file=str(data_draft), global_info=about, skip_checksum=True)
        recording.add_capture(0, {"core:frequency": carrier_hz})
        meta_draft.write_text(recording.dumps() + "\n")


def read_recording(name: str | Path, rate_hz: float, carrier_hz: float) -> tuple[Complexes, float]:
    """One receiver's samples, and when they were made, as Unix time.

    Raises InputError unless they are at this rate and carrier.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a recorder that was stopped leaves half a sample
            recording = _open(name)
            _check(name, recording, rate_hz, carrier_hz)
            samples = recording.read_samples(0, min(recording.sample_count, _MAX_SAMPLES))
    except InputError:
        raise
    except Exception as error:  # the library lets through whatever damaged metadata causes
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise file_error(name, f"cannot be read as SigMF: {cause}") from None
    if not np.isfinite(samples).all():
        raise file_error(name, "holds samples that are not finite; is core:datatype right?")
    if len(samples) and _is_faint(samples, recording.get_global_info()["core:datatype"]):
        raise file_error(name, "no pilots, or too little signal for the converter; raise the gain")
    return np.asarray(samples, dtype=complex), _recorded_s(name, recording)


def _is_faint(samples: Complexes, datatype: str) -> bool:
    """Whether integers span only a few levels. The library scales their whole range to 2."""
    if datatype[1] == "f":
        return False
    bits = int(datatype[2:].partition("_")[0])
    return bool(np.ptp(samples.real) * 2.0 ** (bits - 1) < _MIN_LEVELS)


def _recorded_s(name: str | Path, recording: Any) -> float:
    """The Unix time of a recording: the earlier of its stated date and its files' date.

    Copying a file renews its date, so that alone would make old phases look fresh.
    """
    files = [*sigmf_files(name), _archive(name)]
    times_s = [max(path.stat().st_mtime for path in files if path and path.exists())]
    for capture in recording.get_captures():
        with suppress(KeyError, ValueError, OverflowError):
            stated = TypeAdapter(AwareDatetime).validate_python(capture["core:datetime"])
            times_s.append(max(stated.timestamp(), 0.0))
    return min(times_s)


def _archive(name: str | Path) -> Path | None:
    names = (Path(name), Path(f"{name}.sigmf"))
    return next((path for path in names if ".sigmf" in path.suffixes and path.is_file()), None)


def _open(name: str | Path) -> Any:
    meta, data = sigmf_files(name)
    if not meta.exists() and (archive := _archive(name)):
        return sigmffile.fromarchive(str(archive))
    metadata = json.loads(read_text(meta, _MAX_META_BYTES))
    if other := metadata["global"].get("core:dataset"):
        data = meta.with_name(other)
    if not data.stat().st_size:
        raise file_error(name, "holds no samples")
    return SigMFFile(metadata, str(data), skip_checksum="core:sha512" not in metadata["global"])


def _check(name: str | Path, recording: Any, rate_hz: float, carrier_hz: float) -> None:
    about = recording.get_global_info()
    if (channels := about.get("core:num_channels", 1)) != 1:
        raise file_error(name, f"has {channels} channels, and a probe's recording has one")
    if not about["core:datatype"].startswith("c"):
        raise file_error(name, f"its samples are {about['core:datatype']}, not complex")
    stated_hz = float(about.get("core:sample_rate", rate_hz))
    if not math.isclose(stated_hz, rate_hz, rel_tol=_RATE_TOLERANCE):
        raise file_error(
            name,
            f"wrong sample rate: {stated_hz:.10g} Hz, and the pilots' is {rate_hz:.10g} Hz "
            "(give --rate if they were sent at another)",
        )
    for capture in recording.get_captures():
        tuned_hz = float(capture.get("core:frequency") or carrier_hz)
        if not abs(tuned_hz - carrier_hz) <= max(rate_hz / 2, 1e-3 * carrier_hz):
            raise file_error(
                name, f"recorded at {tuned_hz:.10g} Hz, and the antenna's is {carrier_hz:.10g} Hz"
            )
