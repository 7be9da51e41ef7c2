import numpy as np
import pytest

from raincast.errors import InputError
from raincast.inputs.tables.dates import parse_times


def parsed(*words, pattern=None):
    return [str(time) for time in parse_times(words, pattern, lambda index: f"line {index + 2}")[0]]


@pytest.mark.parametrize(
    "word",
    [
        "2021-03-14T18:00:00Z",
        "2021-03-14 19:00+01:00",
        "2021-03-14T12:30:00.000-0530",
        "2021-03-14 17:59:59.9999",
        "2021-03-14 19:00 CET",
        "2021-03-14 18",
        "2021031418",
        "202103141800",
        "20210314T1800Z",
        "14.03.2021 18.00",
        "14/3/2021 18:00",
        "3/14/2021 6:00 PM",
        "14-mar-2021 18:00",
        "14. März 2021, 18:00 Uhr",
        "Sun, March 14th, 2021 6pm",
        "2021年3月14日 18:00",
        "44269.75",
        "1615744800",
        "1615744800000",
    ],
)
def test_usual_spellings(word):
    assert parsed(word) == ["2021-03-14T18:00:00"]


@pytest.mark.parametrize(
    ("word", "pattern"),
    [
        ("2021-12-31T24:00", None),
        ("2021123124", None),
        ("1/1/2022 12:00 AM", None),
        ("31/12/2021 24:00", "%d/%m/%Y %H:%M"),
        ("01/01/2022", "%d/%m/%Y %H:%M"),
        ("2021 365 2400", "%Y %j %H%M"),
    ],
)
def test_midnight(word, pattern):
    assert parsed(word, pattern=pattern) == ["2022-01-01T00:00:00"]


def test_day_or_month_first_is_settled_by_any_date_or_by_the_key():
    with pytest.raises(InputError, match=r"line 2: '01/02/2021' may be 2021-02-01 or 2021-01-02.*time_format"):
        parsed("01/02/2021", "02/02/2021")
    assert parsed("01/02/2021", "13/02/2021")[0].startswith("2021-02-01")
    assert parsed("01/02/2021", "01/13/2021")[0].startswith("2021-01-02")
    assert parsed("01/02/2021", pattern="%m/%d/%Y")[0].startswith("2021-01-02")


def test_two_digit_years_are_not_taken_for_days():
    assert parsed("21/03/14", "21/03/15") == ["2021-03-14T00:00:00", "2021-03-15T00:00:00"]
    assert parsed("14/3/21", "15/3/21") == ["2021-03-14T00:00:00", "2021-03-15T00:00:00"]


@pytest.mark.parametrize("word", ["2021-02-30 00:00", "2021-03-14 24:30", "2021-03-14 10:00 CST", "0021-03-14", "soon"])
def test_a_bad_time_is_refused_with_its_line(word):
    with pytest.raises(InputError, match=f"line 3: '{word}'"):
        parsed("2021-03-14 09:00", word)


def test_a_column_may_not_switch_order():
    with pytest.raises(InputError, match="line 3"):
        parsed("13/02/2021", "02/14/2021")


def test_only_offsets_make_times_absolute():
    np.testing.assert_array_equal(parse_times(["2021-03-14 09:00Z", "2021-03-14 09:00"], None, str)[1], [True, False])
