"""Output files are written whole or not at all, and never replace an input."""

import os
import stat

import pytest

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import atomic_output, check_outputs, printable


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "result.csv"
    path.write_text("old")
    return path


def test_a_failure_keeps_the_old_file_and_leaves_nothing_behind(old):
    with pytest.raises(KeyboardInterrupt), atomic_output(old) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_success_replaces_the_file_behind_a_link_and_keeps_its_mode(old):
    old.chmod(0o640)
    link = old.with_name("link.csv")
    link.symlink_to(old)
    with atomic_output(link) as draft:
        draft.write_text("new")
        assert old.read_text() == "old"
    assert link.is_symlink()
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with atomic_output(pipe) as draft:
        draft.write_text("new")
    assert os.read(reader, 10) == b"new"
    assert pipe.is_fifo()
    os.close(reader)


def test_outputs_are_checked_before_any_work(old):
    alias, new = old.with_name("alias"), old.with_name("new")
    os.link(old, alias)
    check_outputs([new, None], [old, None])
    for outputs, cause in [
        ([alias], "also an input"),
        ([new, new], "also another output"),
        ([old.parent], "is a folder"),
        ([new / "deeper"], "folder does not exist"),
        ([old.with_name("x" * 300)], "cannot be written"),
    ]:
        with pytest.raises(InputError, match=cause):
            check_outputs(outputs, [old])


def test_ids_stay_text():
    assert printable("Zoë\x1b[2J\n\u202e") == "Zoë\\x1b[2J\\n\\u202e"
