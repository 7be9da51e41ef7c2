import gzip
import io
import zipfile

import pytest

from raincast import limits
from raincast.errors import InputError
from raincast.inputs.files import AbsentError, contents, expand
from tests.gauge_files import written


def zipped(content: bytes, name: str = "a.csv") -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def test_globs_and_folders_work_below_a_folder_with_brackets(tmp_path):
    folder = tmp_path / "rain [old]"
    files = [written(folder, "x", name) for name in ("a.csv", "b.csv")]
    assert expand(folder / "*.csv") == expand(folder) == files
    with pytest.raises(AbsentError, match="no such file"):
        expand(folder / "*.txt")


def test_contents_are_told_by_their_bytes(tmp_path):
    path = written(tmp_path, zipped(gzip.compress(b"one,") + gzip.compress(b"two"), "in/0042.csv.gz"), "download.nc")
    assert [(content.stem, content.data) for content in contents(path)] == [("0042", b"one,two")]


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_truncated_archives_are_refused(tmp_path, pack):
    with pytest.raises(InputError, match="truncated"):
        list(contents(written(tmp_path, pack(bytes(range(256)) * 9)[:-6])))


@pytest.mark.parametrize("pack", [gzip.compress, zipped, lambda data: zipped(zipped(data), "a.zip")])
def test_bombs_are_refused(tmp_path, pack):
    with pytest.raises(InputError, match="unpacks to more than"):
        list(contents(written(tmp_path, pack(bytes(34 * 2**20)))))


def test_an_oversized_file_is_refused_unread(tmp_path):
    path = written(tmp_path, "time,rain\n")
    with path.open("r+b") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 2,048 MiB"):
        list(contents(path))
