"""When each value of a variable is valid, which run it belongs to, and which interval it covers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from raincast.errors import InputError
from raincast.inputs.netcdf.files import File, Variable, arranged, check_size, flattened
from raincast.inputs.netcdf.time_units import durations, is_time, times
from raincast.inputs.runs.doubts import REANALYSIS
from raincast.records import Array

TIME_NAMES = ("valid_time", "time", "times", "datetime", "date_time", "timestamp", "date")
RUN_NAMES = (
    "forecast_reference_time",
    "reference_time",
    "reftime",
    "run",
    "run_time",
    "init_time",
    "initial_time",
    "analysis_time",
    "simulation_start_date",
)
LEAD_NAMES = ("forecast_period", "step", "lead_time", "leadtime", "lead")
STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?:[T_ .-]|\.t)?(\d\d)(?::?([0-5]\d))?(?::?00)?(?!\d)")
OFFSET = re.compile(r"(?:\.0+)? ?(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?")
LONGEST_LEAD = np.timedelta64(16, "D")  # of a run that only its file's name states
WGRIB2_NO_SINGLE_RUN = (0, 1, 2)  # unknown, or analyses


@dataclass(frozen=True)
class Clock:
    """Arrays of datetime64[s] in UTC with one element for each of a field's values."""

    times: Array
    runs: Array | None
    starts: Array | None  # where the file bounds each interval; `times` are then the ends


@dataclass(frozen=True)
class Timing:
    """The variables that time another. Variables with equal timing have the same clock."""

    time: Variable | None
    run: Variable | None
    lead: Variable | None

    @property
    def sizes(self) -> dict[str, int]:
        parts = [part for part in (self.run, self.lead, self.time) if part]
        return {name: size for part in parts for name, size in part.sizes.items()}


def time_variables(file: File) -> tuple[list[Variable], list[Variable], list[Variable]]:
    """The candidates, best first, for valid times, runs and lead times."""
    runs = file.candidates("run", lambda variable: variable.standard_name == RUN_NAMES[0], RUN_NAMES)
    runs = [run for run in runs if is_time(run) or run.is_text or "run" in file.source.columns]
    leads = file.candidates("lead", lambda variable: variable.standard_name == LEAD_NAMES[0], LEAD_NAMES)
    bounds = [_bounds(file, variable) for variable in file.variables.values() if is_time(variable)]
    valid = file.candidates("time", is_time, TIME_NAMES)
    if "time" not in file.source.columns:
        valid = [time for time in valid if time not in [*runs, *leads, *bounds]]
    valid.sort(key=lambda time: (not is_time(time), time.name != "valid_time", not _is_main(time)))
    return valid, runs, [lead for lead in leads if not is_time(lead)]


def timing_of(file: File, variable: Variable) -> Timing | None:
    """None for a variable that does not depend on time."""

    def best(candidates: list[Variable]) -> Variable | None:
        fitting = [other for other in candidates if other.varying <= set(variable.sizes) and other is not variable]
        sharing = [other for other in fitting if set(other.sizes) & set(variable.sizes)]
        return next(iter(sharing or fitting), None)

    valid, runs, leads = time_variables(file)
    time, run, lead = best(valid), best(runs), best(leads)
    if time and lead and not run and not lead.varying <= time.varying:
        return Timing(None, time, lead)  # a table of `time` by lead time, in which `time` is the run
    if time is None and lead is None:
        time, run = run, None
    if time is None and run is None:
        return None
    timing = Timing(time, run, None if time and run else lead)
    everything = [set(other.sizes) for other in [*valid, *runs, *leads]]
    return timing if set(timing.sizes) & set(variable.sizes) or not any(everything) else None


def read_clock(
    file: File, timing: Timing, axes: dict[str, int], series: Mapping[str, Array], *, forecast: bool
) -> Clock:
    """On a field's `axes`, flattened. Only a `forecast` has runs. `series` gives the station along its dimension."""
    check_size(np.prod(list(axes.values()), dtype=float), file.origin)

    def spread(values: Array, variable: Variable) -> Array:
        return flattened(values, variable.dimensions, axes)

    runs = spread(times(file, timing.run, series), timing.run) if timing.run else None
    leads = spread(durations(timing.lead), timing.lead) if timing.lead and (forecast or not timing.time) else None
    starts = None
    if timing.time is None:
        assert runs is not None and leads is not None
        valid = runs + leads
    else:
        valid = spread(times(file, timing.time, series), timing.time)
        runs = runs if leads is None else valid - leads
        if edges := _edges(file, timing.time, series):
            starts, valid = (spread(edge, timing.time) for edge in edges)
    if forecast and runs is None:
        runs = _stated_run(file, timing.time, valid)
    elif not forecast or (max(timing.sizes.values(), default=1) > 1 and np.all(runs == valid)):
        runs = None  # a series of analyses names each time as its own run
    return Clock(valid, runs, starts)


def _is_main(time: Variable) -> bool:
    return time.standard_name == "time" or time.says("axis") == "T" or time.name.lower() in TIME_NAMES


def _bounds(file: File, time: Variable) -> Variable | None:
    names = (time.says("bounds"), f"{time.name}_bnds", f"{time.name}_bounds")
    return next((file.variables[name] for name in names if name in file.variables), None)


def _edges(file: File, time: Variable, series: Mapping[str, Array]) -> tuple[Array, Array] | None:
    """Each interval's start and end, where the file gives them."""
    bounds = _bounds(file, time)
    if bounds is None:
        return None
    pair = [name for name in bounds.sizes if name not in time.sizes]
    if len(pair) != 1 or bounds.sizes[pair[0]] != 2 or len(bounds.sizes) != len(time.sizes) + 1:
        raise InputError(f"{bounds.where} does not give a start and an end for each {time.name}. Mend or remove it.")
    stamps = times(file, bounds, {**series, pair[0]: np.arange(2)}, time)
    edges = arranged(stamps, bounds.dimensions, [*pair, *time.sizes])
    starts, ends = edges.min(axis=0), edges.max(axis=0)
    if not (ends > starts).any():
        return None
    file.note(f"intervals from {bounds.name}")
    return np.asarray(starts), np.asarray(ends)


def _stated_run(file: File, time: Variable | None, valid: Array) -> Array | None:
    """The run of a file without a variable for it: from an attribute, or else from the file's name."""
    known = valid[~np.isnat(valid)]
    if not known.size:
        return None
    attributes = file.attributes | (time.attributes if time else {})
    stated = {f"the attribute {key}": value for key, value in attributes.items() if key.lower() in RUN_NAMES}
    if attributes.get("reference_time_type") in WGRIB2_NO_SINGLE_RUN:
        stated = {}
    names_a_run = not REANALYSIS.search(file.stem) and known.max() - known.min() <= LONGEST_LEAD
    for place, value in (stated | ({"the file's name": file.stem} if names_a_run else {})).items():
        run = _stamp(value)
        if run is not None and run <= known.min() and (stated or known.min() - run <= LONGEST_LEAD):
            file.note(f"the run's time is taken from {place}")
            return np.broadcast_to(run, valid.shape)
    return None


def _stamp(value: Any) -> np.datetime64 | None:
    """A date and hour within a text, which may end in an offset from UTC. wgrib2 gives seconds since 1970."""
    if isinstance(value, float) and np.isfinite(value) and value < 1.99e9:
        return np.datetime64(int(value), "s")
    match = STAMP.search(str(value))
    if not match:
        return None
    offset = OFFSET.fullmatch(str(value), match.end())
    ahead = int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0)) if offset and ":" in match[0] else 0
    try:
        return np.datetime64("{}-{}-{}T{}:{}".format(*match.groups("00")), "s") - np.timedelta64(ahead, "m")
    except ValueError:
        return None
