"""Writes output files whole or not at all, and makes text from input files safe to print."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from uav_robust_bf.core.errors import InputError

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # no space, over a quota, or a file too large


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def check_outputs(
    outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None] = ()
) -> None:
    """Raise InputError if an output cannot be written, or would replace an input or an output.

    Commands call this before they do any work. Entries that are None are skipped.
    """
    taken = [(Path(path), "an input") for path in inputs if path is not None]
    for path in (Path(each) for each in outputs if each is not None):
        try:
            obstacle = _obstacle(path, taken)
        except OSError as error:
            obstacle = error.strerror or str(error)
        if obstacle:
            raise _cannot_write(path, obstacle)
        taken.append((path, "another output"))


def check_picture(path: str | Path) -> None:
    """Raise InputError unless `path` is a picture's name.

    This keeps a mistyped `--plot a.yaml b.yaml` from replacing a.yaml.
    """
    if Path(path).suffix.lower() not in ("", *PICTURE_SUFFIXES):
        raise _cannot_write(Path(path), f"a picture's name ends in {', '.join(PICTURE_SUFFIXES)}")


@contextmanager
def atomic_output(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block raises nothing.

    A pipe or a device is appended to instead. Raises InputError if writing fails.
    """
    path = Path(path)
    check_outputs([path])
    target = Path(os.path.realpath(path))
    beside = None if _is_stream(path) else target.parent
    try:
        with tempfile.TemporaryDirectory(prefix=".uav-bf-", dir=beside) as folder:
            draft = Path(folder) / path.name
            yield draft
            if beside is None:
                with path.open("ab") as stream:
                    stream.write(draft.read_bytes())
            else:
                _replace(draft, target)
    except OSError as error:
        raise _cannot_write(path, error.strerror or str(error)) from None


def _obstacle(path: Path, taken: list[tuple[Path, str]]) -> str | None:
    """Why `path` cannot be written, or None. `taken` has the files in use, with their roles."""
    if _is_stream(path):
        return None
    target = Path(os.path.realpath(path))
    if target.is_dir():
        return "it is a folder"
    if not target.parent.is_dir():
        return "its folder does not exist"
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        return "permission denied"
    return next((f"it is also {role}" for other, role in taken if _same_file(path, other)), None)


def _replace(draft: Path, target: Path) -> None:
    with draft.open("rb+") as written:
        os.fsync(written.fileno())
    if target.exists():
        shutil.copymode(target, draft)
    draft.replace(target)


def _is_stream(path: Path) -> bool:
    """A pipe, a device or standard output, which is written to and never replaced."""
    special = path.exists() and not path.is_file() and not path.is_dir()
    return special or str(path) in ("/dev/stdout", "/dev/stderr")


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def _cannot_write(path: Path, cause: str) -> InputError:
    return InputError(printable(f"{path}: cannot be written: {cause}"))
