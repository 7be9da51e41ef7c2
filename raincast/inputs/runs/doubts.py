"""Warnings about runs that could be read, but would flatter or mislead."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from raincast.config.data import Source
from raincast.inputs.durations import DAY, duration
from raincast.inputs.report import Report
from raincast.inputs.runs.layers import UNSTATED, Decoded, Table, level
from raincast.records import WeatherModel, some

REANALYSIS = re.compile(r"(?i)(?<![a-z])(era[-_ ]?(5|interim)|merra|cerra|jra[-_]?\d|cfsr|re-?analys[ei]s)")
IS_REANALYSIS = "a reanalysis"  # a file's note
LONGEST_RUN = 17 * DAY  # of the usual weather models
DRIEST_MAXIMUM = 0.05  # mm in a step
WETTEST_MEAN = 150  # mm a day
ENOUGH = 20  # rows from which the size of the amounts is judged


def flattery(tables: Mapping[str, Table], files: Sequence[Decoded], source: Source, report: Report) -> None:
    """Warn where hindcasts would know more than a real forecast could."""
    if not tables:
        return
    run, end = (np.concatenate([level(table, key) for table in tables.values()]) for key in ("run", "end"))
    leads = (end - run)[run != UNSTATED]
    timeless = [f.origin for f in files if any((layers.keys["run"] == UNSTATED).any() for layers in f.layers.values())]
    if timeless:
        report.warnings.append(
            f"{some(timeless, 2)}: no run is stated, so the values count as known in advance, which flatters any "
            "score. Give each forecast's start in a `run` column, or a NetCDF file's name: model_2024010100.nc."
        )
    if not len(leads):
        return
    # Real runs of a week or more overlap. Pieces of one long record follow one another.
    spacing = np.diff(np.unique(run[run != UNSTATED])).min(initial=LONGEST_RUN)
    if any(IS_REANALYSIS in file.notes for file in files):
        report.warn("this is a reanalysis, which has seen the weather that it describes. That flatters any score.")
    elif leads.max() > LONGEST_RUN or 7 * DAY <= leads.max() <= spacing:
        report.warn(
            f"a run is {leads.max() / DAY:.0f} days long. If it is a reanalysis, or analyses joined together, it has "
            "seen the weather that it describes, which flatters any score."
        )
    if "delay" not in source.model_fields_set:
        report.warn(
            "there is no `delay`, so each run counts as known at its nominal time, which flatters any score. Set how "
            "long a run takes to reach you, such as `delay: 4h`, or `delay: 0h` if its time already includes that."
        )


def rain_doubts(model: WeatherModel, step: int) -> list[str]:
    """Warn of rain that is absent, or whose size suggests a wrong unit."""
    if "precipitation" not in model.values:
        return [
            f"data.nwp: no rain was found, only {some(model.values)}. If it has rain, name it in the source, as in "
            "`columns: {precipitation: tp}`."
        ]
    rain = model.values["precipitation"]
    known = rain[~np.isnan(rain)]
    if not len(known):
        return [
            f"data.nwp: no rain was found that covers a whole step of {duration(step)}. Check that no time is absent."
        ]
    cure = "Check the unit, and state the right one in the source, as in `units: {precipitation: mm}` or `m`."
    if known.mean() * DAY / step > WETTEST_MEAN:
        return [f"data.nwp: its rain averages {known.mean() * DAY / step:,.0f} mm a day, which is implausible. {cure}"]
    if known.max() < DRIEST_MAXIMUM and (rain > 0).any(axis=1).sum() >= ENOUGH / 4:
        return [f"data.nwp: it often rains, but never above {known.max():.2g} mm a step, which is implausible. {cure}"]
    if not known.any() and len(rain) >= ENOUGH:
        return ["data.nwp: no rain was found, as every amount is zero. Check that the right variable is read."]
    return []
