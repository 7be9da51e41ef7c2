import numpy as np
import pytest

from raincast.errors import InputError
from raincast.verification.schedule import plan
from tests import ensembles

RECORD = ensembles.observations(steps=320, end=np.datetime64("2020-02-10T00:00", "s"))  # from 1 January


def planned(**sections):
    windows = plan(ensembles.config(**sections), RECORD)
    return [(*(str(t)[5:13] for t in (w.start, w.end, *w.issue_times[[0, -1]])), len(w.issue_times)) for w in windows]


@pytest.mark.parametrize(
    "sections",
    [{}, {"train": {"end": "2020-01-31"}}, {"evaluate": {"start": "2020-01-31"}}, {"train": {"end": "2020-01-31T01"}}],
)
def test_default_periods(sections):
    assert planned(**sections) == [("01-01T00", "01-31T00", "01-31T00", "02-09T00", 73)]


def test_windows_slide_and_keep_their_length():
    evaluate = {"start": "2020-02-01", "end": "2020-02-08T21:00", "every": "1d", "refit": "4d"}
    assert planned(train={"start": "2020-01-11", "end": "2020-01-31"}, evaluate=evaluate) == [
        ("01-11T00", "01-31T00", "02-01T00", "02-04T00", 4),
        ("01-15T00", "02-04T00", "02-05T00", "02-07T00", 3),
    ]


def test_train_last_sets_the_length_of_every_window():
    evaluate = {"start": "2020-01-21", "end": "2020-02-09", "every": "5d", "refit": "10d"}
    assert [window[:2] for window in planned(train={"last": "25d"}, evaluate=evaluate)] == [
        ("01-01T00", "01-21T00"),  # the record is still too short
        ("01-06T00", "01-31T00"),
    ]
    assert planned(train={"last": "10d"})[0][:2] == ("01-21T00", "01-31T00")
    assert planned(train={"last": "10d", "end": "2020-01-15"}, evaluate=evaluate)[0][:2] == ("01-05T00", "01-15T00")


def test_issuing_stops_with_the_observations(caplog):
    assert planned(evaluate={"start": "2020-02-09", "end": "2030-01-01"})[0][3:] == ("02-10T00", 9)
    assert "before evaluate.end" in caplog.text


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"train": {"end": "2020-01-31"}, "evaluate": {"start": "2020-01-30T21:00"}}, "trained on"),
        ({"train": {"end": "2020-02-09T03:00"}}, "no forecast of 8 steps"),
        ({"evaluate": {"start": "2021-01-01", "end": "2021-02-01"}}, "observations end at 2020-02-10"),
        ({"evaluate": {"start": "2019-01-01"}}, "nothing is left to train on"),
    ],
)
def test_impossible_periods_are_refused(sections, message):
    with pytest.raises(InputError, match=message):
        planned(**sections)
