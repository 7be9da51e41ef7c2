import errno
import fcntl
import os
import sys
import tempfile
from pathlib import Path

import pytest

from raincast.errors import BusyError, InputError, RaincastError
from raincast.runtime.files import replacing, write_error
from raincast.runtime.locks import exclusive
from tests.processes import started


def test_a_reader_keeps_the_old_file(tmp_path):
    target = tmp_path / "a.csv"
    target.write_text("old")
    with target.open() as reader:
        with replacing(target) as temporary:
            temporary.write_text("new")
            assert (temporary.suffix, target.read_text()) == (".csv", "old")
        assert (reader.read(), target.read_text()) == ("old", "new")


@pytest.mark.parametrize(
    ("raised", "seen"),
    [(OSError(errno.ENOSPC, "No space left"), RaincastError), (RuntimeError(), RuntimeError), (EOFError(), EOFError)],
)
def test_a_failure_leaves_what_was_there(tmp_path, raised, seen):
    (tmp_path / "a").write_text("old")
    with pytest.raises(seen), replacing(tmp_path / "a") as temporary:
        temporary.write_text("half")
        raise raised
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_link_is_followed_and_a_pipe_is_left_alone(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with replacing(tmp_path / "link") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "real").read_text() == "new"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a plain file"), replacing(tmp_path / "pipe"):
        pass


def test_a_file_is_no_output_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"), exclusive(tmp_path / "file", "fit"):
        pass


@pytest.mark.parametrize("refusal", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_keeps_runs_apart(tmp_path, monkeypatch, refusal):
    share = tmp_path / "share"
    real_flock = fcntl.flock

    def flock(file, operation):
        descriptor = file if isinstance(file, int) else file.fileno()
        if Path(f"/proc/self/fd/{descriptor}").readlink().is_relative_to(share):
            raise OSError(refusal, os.strerror(refusal))
        real_flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for _ in range(2):
        with exclusive(share, "fit"), pytest.raises(BusyError), exclusive(share, "fit"):
            pass
    assert not list(share.iterdir())


def test_a_file_that_windows_holds_open_is_not_blamed_on_its_folder(tmp_path):
    (tmp_path / "a.csv").touch()
    error = PermissionError(errno.EACCES, "Access is denied")
    error.winerror = 5
    explained = write_error(tmp_path / "a.csv", error)
    assert (explained.exit_code, "Excel" in str(explained)) == (1, True)


def test_a_killed_writer_leaves_no_lock_and_its_temporary_file_is_cleared(tmp_path):
    script = """
import pathlib, time
from raincast.runtime.files import replacing
from raincast.runtime.locks import exclusive
with exclusive(pathlib.Path(), "fit"), replacing(pathlib.Path("a")) as temporary:
    temporary.touch(); print(temporary, flush=True); time.sleep(600)
"""
    with started([sys.executable, "-c", script], cwd=tmp_path) as writer:
        temporary = tmp_path / writer.stdout.readline().strip()
        with pytest.raises(BusyError), exclusive(tmp_path, "fit"):
            pass
        with exclusive(tmp_path, "forecast"):
            assert temporary.is_file()
    with exclusive(tmp_path, "fit"):
        assert not temporary.exists()
