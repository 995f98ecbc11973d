import os
import stat
import threading

import pytest

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import atomic_write

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, pipes and permissions")


def write(path, content):
    with atomic_write(path) as file:
        file.write(content)


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "a.bin"
    write(path, b"old")
    with atomic_write(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert path.read_bytes() == b"new"
    assert os.listdir(tmp_path) == ["a.bin"]


def test_an_interruption_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.bin"
    write(path, b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"ne")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["a.bin"]


def test_the_longest_name_can_be_written(tmp_path):
    write(path := tmp_path / ("x" * 250 + ".mat"), b"new")
    assert path.read_bytes() == b"new"


def test_places_that_cannot_be_written_are_explained(tmp_path):
    with pytest.raises(LsmmError, match="Create the folder"):
        write(tmp_path / "missing" / "a.bin", b"new")
    with pytest.raises(LsmmError, match="Cannot write"):
        write(tmp_path, b"new")


@posix
def test_links_and_permissions_are_kept(tmp_path):
    path, link = tmp_path / "a.bin", tmp_path / "link.bin"
    write(path, b"old")
    path.chmod(0o640)
    link.symlink_to(path)
    write(link, b"new")
    assert link.is_symlink()
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", 0o640)


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    writer = threading.Thread(target=write, args=(path, b"new"))
    writer.start()
    assert path.read_bytes() == b"new"
    writer.join()
    assert path.is_fifo()
