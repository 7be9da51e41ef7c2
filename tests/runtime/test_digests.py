import copy
from dataclasses import replace

import numpy as np
import pytest
import shapely

from raincast.runtime.digests import digest
from tests import ensembles

RECORD = ensembles.observations()
LONG = np.zeros(5000)  # `repr` would leave out its middle


def test_values_that_differ_have_different_digests():
    values = [None, 0, 0.0, "0", (), [[]], [[1], 2], [1, [2]], ("a", "b"), ("ab",), {"a": 1}, {"b": 1}, {1, 2}]
    values += [LONG, np.where(np.arange(5000) == 2500, 1, LONG), LONG.reshape(50, 100), LONG.astype(int), LONG[:0]]
    values += [RECORD, replace(RECORD, step=2 * RECORD.step), replace(RECORD, weather={"pressure": RECORD.rain})]
    values += [ensembles.config(), ensembles.config(sampler={"seed": 77}), shapely.Point(0, 0), shapely.Point(0, 1)]
    digests = [digest(value) for value in values]
    assert len(set(digests)) == len(values)
    assert digests == [digest(value) for value in copy.deepcopy(values)]


def test_the_layout_in_memory_does_not_count():
    assert digest(np.asfortranarray(RECORD.rain)) == digest(RECORD.rain)
    assert digest(RECORD.times[::2]) == digest(RECORD.times[::2].copy())


def test_other_code_gives_another_digest(monkeypatch):
    before = digest(RECORD)
    monkeypatch.setattr("raincast.runtime.digests.code_digest", lambda: "edited")
    assert digest(RECORD) != before


def test_what_cannot_be_digested_is_refused():
    with pytest.raises(TypeError, match="function"):
        digest({"rule": lambda: 1})
