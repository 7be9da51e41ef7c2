"""Seeded properties: any dialect reads back the same, and no damage gives a traceback."""

import random
from contextlib import suppress

import numpy as np
import pytest

from raincast.config.data import Data, Source
from raincast.errors import InputError
from raincast.inputs.places import read_places
from raincast.inputs.record import read_record
from tests.dialects import HOURS, IDS, Dialect, record
from tests.gauge_files import written

JUNK = (b'"', b"\n", b",", b";", b"\0", b"\xff", b"-", b"9" * 30, b"e999", b":", b" ", b"#", b"\xc2\xb2", b"\n\n")


@pytest.mark.parametrize("seed", range(80))
def test_any_dialect_reads_back_the_same(tmp_path, seed):
    rain, dialect = record(seed), Dialect(seed)
    read = read_record(Data(observations=dialect.write(rain, tmp_path)), None).observations
    assert read.ids == IDS, dialect
    assert read.times[0] == np.datetime64("2021-10-29T03:00"), dialect
    np.testing.assert_allclose(read.rain, rain.reshape(HOURS // 3, 3, -1).sum(axis=1), atol=1e-8, err_msg=repr(dialect))


def damaged(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 3])):
        cut = rng.randrange(min(len(data), rng.choice([150, len(data)])) + 1)
        harms = [data[:cut], data[cut:], data[:cut] + rng.randbytes(3) + data[cut + 3 :], data[:cut] + data[cut + 9 :]]
        data = rng.choice([*harms, *(data[:cut] + rng.choice(JUNK) + data[cut:] for _ in range(4))])
    return data


@pytest.mark.parametrize("seed", range(30))
def test_damaged_records_are_read_or_refused_by_name(tmp_path, seed):
    source, rng = Dialect(seed).write(record(seed), tmp_path), random.Random(seed)
    path = min(tmp_path.iterdir())
    whole = path.read_bytes()
    for _ in range(8):
        path.write_bytes(damaged(whole, rng))
        try:
            read_record(Data(observations=source | {"path": path}), None)
        except InputError as error:
            assert path.name in str(error)


@pytest.mark.parametrize("seed", range(5))
def test_damaged_station_lists_never_give_impossible_places(tmp_path, seed):
    rng = random.Random(seed)
    whole = b'station,name,lon,lat,altitude\n01,"Aa, upper",7.5,46.25,400\n02,Bb,8.5,47.5,\n03,Cc,8,47,1200\n'
    for _ in range(30):
        with suppress(InputError):
            places = read_places([Source(path=written(tmp_path, damaged(whole, rng)))])
            assert (np.abs(places.lonlat) <= [360, 90]).all()
