import numpy as np
import pandas as pd

from raincast.storage.tables import write_csv
from tests.gauge_files import START, at, read


def test_times_blanks_and_formulas(tmp_path):
    frame = pd.DataFrame({"time": [START] * 3, "@id": ["=1+1", "-7", None], "value": [-1.5, np.nan, 2]})
    lines = write_csv(frame, tmp_path / "new" / "table.csv").read_text().splitlines()
    stamp = "2021-03-14T00:00:00Z"
    assert lines == ["time,'@id,value", f"{stamp},'=1+1,-1.5", f"{stamp},-7,", f"{stamp},,2.0"]


def test_guarded_ids_read_back(tmp_path):
    frame = pd.DataFrame({"time": [at(3), at(6)], "station": "=A", "precipitation": 1.0})
    assert read(tmp_path, write_csv(frame, tmp_path / "out.csv.gz").read_bytes()).ids == ("=A",)
