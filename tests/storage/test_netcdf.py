import os
import sys
from pathlib import Path

import pytest

from raincast.storage.netcdf import creating, put, reading


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS refuses such names")
@pytest.mark.parametrize("place", [b"M\xfcller/rain.nc", b"plain/M\xfcller.nc", "Müller/Zürich.nc".encode()])
def test_a_file_may_lie_where_netcdf4_cannot_name_it(tmp_path, place):
    """A Latin-1 name fails here as a non-ASCII one does on Windows."""
    path = tmp_path / os.fsdecode(place)
    before = Path.cwd()
    with creating(path) as dataset:
        put(dataset, "rain", ["time"], [1.5, 0.0])
    with reading(path) as dataset:
        assert dataset["rain"][:].tolist() == [1.5, 0.0]
    assert list(path.parent.iterdir()) == [path]
    assert Path.cwd() == before


def test_files_that_are_written_together_keep_their_own_values_though_one_fails(tmp_path):
    with creating(tmp_path / "kept.nc") as kept:
        put(kept.createGroup("inner"), "rain", ["time"], [1.5, 0.0])
        with pytest.raises(KeyError), creating(tmp_path / "lost.nc") as lost:
            put(lost, "rain", ["time"], [9.0])
            put(kept, "name", ["station"], ["Bern"])
            raise KeyError
    with reading(tmp_path / "kept.nc") as dataset:
        assert (dataset["inner/rain"][:].tolist(), dataset["name"][:].tolist()) == ([1.5, 0.0], ["Bern"])
    assert [path.name for path in tmp_path.iterdir()] == ["kept.nc"]
