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
