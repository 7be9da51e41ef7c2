"""The page that compares simulated rain with the record. Both are tables (time, gauge) in mm."""

from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.forecasting.dependence import WET
from raincast.reports.pages.plots import Key
from raincast.reports.pages.rendering import figure, page_settings, write_page
from raincast.reports.pages.sheets import BLUE, INK, SKY, Sheet, styled

DAY = pd.Timedelta(days=1)
TOLERANCE = 0.15  # a smaller relative difference is not called a shortfall
FEWEST_STRETCHES, MOST_STRETCHES = 4, 20
FEWEST_DAYS = 10  # of a calendar month, for it to be compared
UNITS = {"return period in days": 1, "return period in years": 365.25}


def curves(rain: pd.DataFrame, step: pd.Timedelta, periods: pd.Index) -> dict[str, pd.Series]:
    """The figures to compare, by calendar month or by return period. The name of `periods` gives their unit."""
    unit = UNITS[str(periods.name)]
    days = _totals(rain, DAY // step)
    found = {"Mean rain (mm a day)": _by_month(days)}
    found["Days with 1 mm (%)"] = _by_month(100 * (days > WET).where(days.notna()))
    found["Dry spell at a gauge (days)"] = _return_levels(_dry_spells(days), days.count().sum() / unit, periods)
    for where, values in (("at a gauge", rain), ("over the network", rain.mean(axis=1).to_frame())):
        for duration in dict.fromkeys([step, DAY, 5 * DAY]):
            totals = pd.Series(_totals(values, duration // step).to_numpy().ravel()).dropna()
            name = f"{duration / pd.Timedelta(hours=1):.3g} h {where} (mm)"
            found[name] = _return_levels(totals, len(totals) * (duration / DAY) / unit, periods)
    return found


def _totals(rain: pd.DataFrame, steps: int) -> pd.DataFrame:
    return rain.rolling(steps).sum().iloc[steps - 1 :: steps]


def _by_month(days: pd.DataFrame) -> pd.Series:
    """The network's mean in each calendar month that has enough days. A day belongs to the month of its middle."""
    months = days.mean(axis=1).groupby(pd.DatetimeIndex(days.index - DAY / 2).month.rename("month"))
    return months.mean().where(months.count() >= FEWEST_DAYS)


def _dry_spells(days: pd.DataFrame) -> pd.Series:
    """Their lengths at all gauges, each moved by up to half a day so that quantiles do not jump. A gap ends a spell."""
    ends = np.flatnonzero(np.vstack([~(days <= WET), np.ones(days.shape[1])]).T)
    lengths = np.diff(ends, prepend=-1) - 1
    return pd.Series(lengths + np.random.default_rng(0).uniform(-0.5, 0.5, len(ends)))[lengths > 0]


def _return_levels(events: pd.Series, span: float, periods: pd.Index) -> pd.Series:
    """The sizes that the `events` of this `span` exceed once in each of the `periods`, or NaN if they cannot tell."""
    levels = 1 - span / periods.to_numpy() / max(len(events), 1)
    return events.quantile(levels.clip(0, 1)).set_axis(periods).where((periods <= span) & (levels > 0))


def write_simulation_page(
    config: Config, record: pd.DataFrame, made: pd.DataFrame, has_seasons: bool, path: Path
) -> tuple[Path, ...]:
    """How much chance alone moves a figure is seen in stretches of the simulation that are as long as the record."""
    step = pd.Timedelta(config.data.step)
    days = len(record) * (step / DAY)
    unit = "return period in years" if days > 1000 else "return period in days"
    periods = pd.Index(np.geomspace(days / 50, days / 2, 6) / UNITS[unit], name=unit)
    count = min(len(made) // len(record), MOST_STRETCHES)
    stretches = [curves(made[k * len(record) :][: len(record)], step, periods) for k in range(max(count, 1))]
    simulated = curves(made, step, periods)
    keys = [Key("record", INK, "o"), Key("simulation", BLUE, "_"), Key("chance: 2 sd between stretches", SKY)]
    shortfalls = []
    with styled():
        sheet = Sheet("Seasons, dry spells and extremes", len(simulated), keys)
        for name, real in curves(record, step, periods).items():
            ours = simulated[name].reindex(real.index)
            chance = 2 * pd.concat([one[name] for one in stretches], axis=1).std(axis=1).reindex(real.index).fillna(0)
            axes = sheet.panel(name, str(real.index.name))
            axes.fill_between(real.index, (ours - chance).clip(0), ours + chance, color=SKY, alpha=0.4, linewidth=0)
            axes.plot(ours, "_-", color=BLUE)
            axes.plot(real, "o", color=INK)
            if real.index.name == "month":
                axes.set_xticks(range(1, 13), list("JFMAMJJASOND"))
            for x in real.index[(ours - real).abs() > np.maximum(chance, TOLERANCE * real)]:
                shortfalls.append((name, f"{real.index.name} {x:.3g}", figure(ours[x]), figure(real[x])))
        plots = {"climate": sheet.finish()}
    facts = {"record": record, "made": made, "needed": FEWEST_STRETCHES * len(record), "tolerance": TOLERANCE}
    facts |= {"shortfalls": shortfalls, "has_seasons": has_seasons}
    return write_page("simulation", path, plots, **facts, **page_settings(config))
