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


def curves(rain: pd.DataFrame, step: pd.Timedelta, periods: pd.Index) -> dict[str, pd.Series]:
    """The figures to compare, by calendar month or by return period. `periods` are in years."""
    years = len(rain) * step / DAY / 365.25
    days = _totals(rain, DAY // step)
    months = days.index.month.rename("month")  # type: ignore[attr-defined]
    found = {"Mean rain (mm a day)": days.mean(axis=1).groupby(months).mean()}
    found["Days with 1 mm (%)"] = 100 * (days > WET).where(days.notna()).mean(axis=1).groupby(months).mean()
    ends = np.flatnonzero(np.vstack([~(days <= WET), np.ones(days.shape[1])]).T)  # of each gauge's dry spells
    spells = pd.Series(np.diff(ends, prepend=-1) - np.random.default_rng(0).uniform(0.5, 1.5, len(ends)))  # no ties
    found["Dry spell at a gauge (days)"] = _return_levels(spells, years * days.notna().mean().sum(), periods)
    for where, values in (("at a gauge", rain), ("over the network", rain.mean(axis=1).to_frame())):
        for duration in dict.fromkeys([step, DAY, 5 * DAY]):
            totals = pd.Series(_totals(values, duration // step).to_numpy().ravel()).dropna()
            name = f"{duration / pd.Timedelta(hours=1):.3g} h {where} (mm)"
            found[name] = _return_levels(totals, len(totals) * (duration / DAY) / 365.25, periods)
    return found


def _totals(rain: pd.DataFrame, steps: int) -> pd.DataFrame:
    return rain.rolling(steps).sum().iloc[steps - 1 :: steps]


def _return_levels(events: pd.Series, years: float, periods: pd.Index) -> pd.Series:
    """The sizes that are exceeded once in each of the `periods`, on average, by the `events` of this many years."""
    levels = np.clip(1 - years / periods / max(len(events), 1), 0, 1)
    return events.quantile(levels).set_axis(periods).where(periods <= years)


def write_simulation_page(config: Config, record: pd.DataFrame, made: pd.DataFrame, path: Path) -> tuple[Path, ...]:
    """How much chance alone moves a figure is seen in stretches of the simulation that are as long as the record."""
    step = pd.Timedelta(config.data.step)
    years = len(record) * step / DAY / 365.25
    periods = pd.Index(np.geomspace(years / 50, years / 2, 6), name="return period in years")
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
            for x in real.index[(ours - real).abs() > np.maximum(chance, TOLERANCE * real)]:
                shortfalls.append((name, f"{real.index.name} {x:.2g}", figure(ours[x]), figure(real[x])))
        plots = {"climate": sheet.finish()}
    facts = {"record": record, "made": made, "needed": FEWEST_STRETCHES * len(record), "tolerance": TOLERANCE}
    return write_page("simulation", path, plots, shortfalls=shortfalls, **facts, **page_settings(config))
