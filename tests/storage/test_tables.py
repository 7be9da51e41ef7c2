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


def test_only_text_that_excel_would_garble_gets_a_byte_order_mark(tmp_path):
    for name, start in (("Zurich", b"id,mm\n"), ("Zürich", b"\xef\xbb\xbfid,mm\n")):
        path = write_csv(pd.DataFrame({"id": ["Bern", name], "mm": [1.5, 2.0]}), tmp_path / "a.csv")
        assert path.read_bytes().startswith(start)
        assert pd.read_csv(path)["id"].tolist() == ["Bern", name]
