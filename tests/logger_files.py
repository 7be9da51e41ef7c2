"""One true rain series, written in each of the ways that loggers and daily gauges write theirs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

TIP = 0.254
START = pd.Timestamp("2021-03-05")
DAYS = 30  # Europe's summer time begins within them


def true_tips(seed: int) -> pd.Series:
    """Tips in each minute, by its end in UTC. Showers fall on about half the days, but not the first or last two."""
    rng = np.random.default_rng(seed)
    rate = np.zeros(DAYS * 1440)
    for start in rng.integers(2 * 1440, (DAYS - 3) * 1440, 22):
        rate[start : start + rng.integers(20, 400)] += rng.gamma(2, 0.07)
    return pd.Series(rng.poisson(rate), pd.date_range(START, periods=len(rate) + 1, freq="min")[1:])


def summed(tips: pd.Series, every: str, offset: str = "0h") -> pd.Series:
    """Millimetres in each whole interval, by its end."""
    ends = (tips.index - pd.Timedelta(offset)).ceil(every) + pd.Timedelta(offset)
    groups = tips.groupby(ends)
    return groups.sum()[groups.size() == pd.Timedelta(every) // pd.Timedelta("1min")] * TIP


@dataclass
class Written:
    text: str
    keys: dict = field(default_factory=dict)  # of the source; without them, reading it must fail aloud or be right
    known: dict = field(default_factory=dict)  # keys that no file of one gauge could reveal
    step: str = "3h"
    offset: str = "0h"
    within: float = 1e-6  # mm in a step
    lost_steps: int = 2


def csv(rain: pd.Series, header: str = "rain", **columns) -> str:
    return pd.DataFrame({"time": rain.index, "station": "A", header: rain.round(4).to_numpy(), **columns}).to_csv(
        index=False
    )


def local(rain: pd.Series, zone: str) -> pd.Series:
    return rain.set_axis(rain.index.tz_localize("UTC").tz_convert(zone).tz_localize(None))


def each_tip(tips: pd.Series) -> pd.Series:
    return pd.Series(1, tips.index.repeat(tips))


def wet_rows(tips, rng):
    rain = summed(tips, "10min")
    return Written(csv(rain[rain > 0]), {"absent": "dry"}, lost_steps=80)


def bare_tips(tips, rng):
    text = "\n".join(["time", *each_tip(tips).index.astype(str), ""])
    return Written(text, {"absent": "dry", "units": {"precipitation": "0.01 in"}}, lost_steps=80)


def tip_amounts(tips, rng):
    rain = each_tip(tips) * TIP
    rain.index -= pd.to_timedelta(rng.integers(0, 60, len(rain)), "s")
    return Written(csv(rain.sort_index()), {"absent": "dry"}, lost_steps=80)


def hobo(tips, rng):
    times = local(each_tip(tips), "Etc/GMT+5").index.insert(0, START).append(pd.Index([START + pd.Timedelta(days=29)]))
    counts = [*range(len(times) - 1), ""]
    head = '"Plot Title: Hill"\n"#","Date Time, GMT-05:00","Event, units (LGR S/N: 1, SEN S/N: 1)","End Of File"\n'
    rows = "".join(
        f"{i},{time:%m/%d/%y %I:%M:%S %p},{n},\n" for i, (time, n) in enumerate(zip(times, counts, strict=True))
    )
    return Written(head + rows, {"units": {"precipitation": "0.254 mm"}}, lost_steps=8)


def finer_in_rain(tips, rng):
    total = summed(tips, "5min").cumsum()
    total = total[(total.index.minute % 15 == 0) | (total.diff() > 0)]
    return Written(csv(total.diff().fillna(0)))


def faster_later(tips, rng):
    change = START + pd.Timedelta(days=12, hours=1)
    return Written(csv(pd.concat([summed(tips[:change], "1h"), summed(tips[change:][1:], "10min")])))


def special_reports(tips, rng):
    hours = tips.index.ceil("1h")
    so_far = tips.groupby(hours).cumsum() / 100
    reports = so_far[(tips.index.minute == 0) | ((tips > 0) & (rng.random(len(tips)) < 0.05))]
    reports.index -= pd.Timedelta(minutes=13)
    return Written(csv(reports, "p01i").replace("time,", "valid,", 1))


def weighing(tips, rng):
    rain = summed(tips, "10min")
    level = 40 + (rain - 0.002).cumsum()
    level[START + pd.Timedelta(days=28) :] -= level.max() - 15
    return Written(csv(level + rng.normal(0, 0.02, len(rain))), {"rain": "accumulated"}, within=0.3)


def power_cut(tips, rng):
    total = 300 + summed(tips, "30min").cumsum()
    cut = START + pd.Timedelta(days=1, hours=1)
    total[cut:] -= total[cut]
    return Written(csv(total), {"rain": "accumulated"})


def since_nine(tips, rng):
    rain = local(summed(tips, "1h"), "Europe/Zurich")
    total = rain.groupby((rain.index - pd.Timedelta(hours=9)).ceil("1D")).cumsum()
    return Written(csv(total), {"reset": "1d", "day_ends": "09:00"}, {"timezone": "Europe/Zurich"})


def rates(tips, rng):
    return Written(csv(summed(tips, "15min") * 4, "rain rate"), {"units": {"precipitation": "mm/h"}})


def inches(tips, rng):
    return Written(csv(summed(tips, "1h") / 25.4), {"units": {"precipitation": "in"}})


def counts(tips, rng):
    return Written(csv(summed(tips, "1h") / TIP), {"units": {"precipitation": "0.254 mm"}})


def blank_when_dry(tips, rng):
    return Written(csv(summed(tips, "1h").replace(0, np.nan)), {"trace": [""]})


def coded(tips, rng):
    rain = summed(tips, "1h")
    rain.iloc[[10, 11, 20]] = 99.9
    return Written(csv(rain), {"missing": [99.9]})


def flagged(tips, rng):
    rain = summed(tips, "1h")
    rain.iloc[[10, 20]] = 30
    return Written(csv(rain, quality=np.where(rain == 30, "Suspect", "Good")), {"reject": {"quality": "suspect"}})


def rolling(tips, rng):
    rain = summed(tips, "1h")
    text = csv(rain.rolling(24, min_periods=1).sum().abs(), hourly=rain.round(4).to_numpy())
    return Written(text, {"columns": {"precipitation": "hourly"}})


def half_hour_zone(tips, rng):
    text = csv(local(summed(tips, "1h", "30min"), "Asia/Kolkata"))
    return Written(text, known={"timezone": "Asia/Kolkata"}, offset="30min")


def dated_days(tips, rng):
    text = csv(local(summed(tips, "1D", "12h"), "America/Bogota")).replace(" 07:00:00", "")
    return Written(text, known={"timezone": "America/Bogota", "day_ends": "7:00"}, step="1D", offset="12h")


def wet_days(tips, rng):
    rain = summed(tips, "1D", "6h")
    text = csv(rain[rain > 0]).replace(" 06:00:00", "")
    return Written(text, known={"absent": "dry", "day_ends": "06:00"}, step="1D", offset="6h", lost_steps=10)


WRITERS: tuple[Callable[[pd.Series, np.random.Generator], Written], ...] = (
    *(wet_rows, bare_tips, tip_amounts, hobo, finer_in_rain, faster_later, special_reports, weighing, power_cut),
    *(since_nine, rates, inches, counts, blank_when_dry, coded, flagged, rolling, half_hour_zone, dated_days, wet_days),
)
