"""Formats that libraries read for us, and those that are refused by name."""

import bz2
import io
import shutil
import sqlite3
import tarfile
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from pyogrio.raw import write

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs import workbooks
from raincast.inputs.layers import read_layer
from raincast.inputs.places import read_places
from tests.gauge_files import NAN, at, read, same

BERN = shapely.Point(2_600_000, 1_200_000)  # the origin of the Swiss grid


def layer(path, shape, name="Aare", **options):
    kind = shape.geom_type
    write(
        str(path),
        shapely.to_wkb([shape]),
        [np.array([name], object)],
        ["name"],
        geometry_type=kind,
        crs="EPSG:2056",
        **options,
    )
    return path


@pytest.mark.parametrize("kind", ["shp", "zip", "gpkg"])
def test_areas_and_places_from_gis_files(tmp_path, kind):
    paths = {}
    for name, shape in (("gauges", BERN), ("basins", BERN.buffer(1000).envelope)):
        (tmp_path / name).mkdir()
        paths[name] = layer(tmp_path / ("both.gpkg" if kind == "gpkg" else f"{name}/a.shp"), shape, layer=name)
        if kind == "zip":
            paths[name] = tmp_path / shutil.make_archive(tmp_path / name, "zip", tmp_path, name)
    outlines = read_layer(paths["basins"], "Polygon")
    assert (outlines.geometries[0].area, outlines.properties, outlines.crs) == (4e6, [{"name": "Aare"}], "EPSG:2056")
    places = read_places([Source(path=paths["gauges"])])
    assert places.ids == ("Aare",)
    np.testing.assert_allclose(places.lonlat, [[7.43863, 46.95108]], atol=1e-4)


def test_a_shapefile_without_its_companions_is_refused(tmp_path):
    path = layer(tmp_path / "a.shp", BERN.buffer(9))
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"damaged.*\.shx"):
        read_layer(path, "Polygon")


@pytest.mark.parametrize("encoding", ["utf-8", "iso-8859-1"])
def test_a_shapefile_that_does_not_state_its_encoding(tmp_path, encoding):
    path = layer(tmp_path / "a.shp", BERN, "Töss", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    assert read_places([Source(path=path)]).ids == ("Töss",)


def test_parquet_keeps_its_zone_ids_and_gaps(tmp_path):
    times = pd.date_range("2021-03-14 02:00", periods=6, freq="h", tz="Europe/Zurich")
    frame = pd.DataFrame({"station": pd.Categorical(["0042"] * 6), "rain": np.float32([0.1, 0.2, 0, 1, NAN, 1])}, times)
    observations = read(tmp_path, frame.to_parquet())
    assert (observations.ids, observations.times.tolist()) == (("0042",), [at(3), at(6)])
    same(observations.rain, [0.3, NAN])
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, frame.to_parquet()[:-9])


def test_other_formats_are_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a")) as database:
        database.execute("create table archive (rain)")
    with tarfile.open(tmp_path / "b", "w") as archive:
        archive.add(tmp_path / "a")
    files = {
        "SQLite": (tmp_path / "a").read_bytes(),
        "tar": (tmp_path / "b").read_bytes(),
        "bzip2": bz2.compress(b"a", 1),
    }
    for name, content in files.items():
        with pytest.raises(InputError, match=rf"is .*\b{name}\b"):
            read(tmp_path, content)


def test_a_workbook_past_its_limit_is_refused_unparsed(tmp_path, monkeypatch):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(range(101))
    book.save(file)
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_CELLS", 100)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="the limit is 100"):
        read(tmp_path, file.getvalue())
