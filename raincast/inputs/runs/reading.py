"""The weather model's runs, read from their sources and put on the steps."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from raincast.config.data import Data, Source
from raincast.config.fetch import NOTHING_FETCHED, FetchedRuns
from raincast.errors import InputError
from raincast.inputs.durations import DAY, seconds
from raincast.inputs.files import AbsentError, expand
from raincast.inputs.report import Notes, Report
from raincast.inputs.runs.archive import NEVER, Archive
from raincast.inputs.runs.doubts import flattery, rain_doubts
from raincast.inputs.runs.layers import UNSTATED, Table, epoch, level, relabelled
from raincast.inputs.runs.merging import Block, merged, variables_of
from raincast.inputs.runs.rain import rain_of
from raincast.inputs.runs.steps import Steps, rain_on_steps, weather_on_steps
from raincast.inputs.runs.weather import weather_of
from raincast.records import Array, Places, WeatherModel, some
from raincast.runtime.memory import require

MARGIN = 2 * DAY  # read before `since`, for the longest step and the total that precedes it


@dataclass(frozen=True)
class Forecasts:
    model: WeatherModel | None
    findings: tuple[str, ...]
    notes: Notes
    runs: Array = field(default_factory=lambda: np.empty(0, "datetime64[s]"))  # (row,) without the delay, or ALWAYS
    members: tuple[str, ...] = ()  # the labels along the last axis of `model.members`


@dataclass(frozen=True)
class _Read:
    """Sources with the same keys, on the steps."""

    source: Source
    tables: dict[str, Table]
    report: Report


def read_forecasts(
    data: Data,
    places: Places | None,
    until: np.datetime64 | None = None,
    *,
    since: np.datetime64 | None = None,
    tolerant: bool = False,
) -> Forecasts:
    """The runs usable by `until`, for the steps after `since`, at the `places` or else at every id in the files.

    `tolerant` suits a daily forecast: a source that cannot be read is only a finding, and old doubts are not repeated.
    """
    steps = Steps(seconds(data.step), seconds(data.offset))
    reads = []
    findings = []
    archives = defaultdict(list)  # sources that differ only in their path are one archive
    for source in data.nwp or ():
        archives[source.model_dump_json(exclude={"path"})].append(source)
    for sources in archives.values():
        try:
            read = _read(sources, places, steps, until, since, tolerant)
            if read.report.is_unsure and since is not None:
                read = _read(sources, places, steps, until, None, tolerant)
        except InputError as error:
            if not tolerant:
                raise
            findings.append(f"The weather model is left out. {error}")
        else:
            reads.append(read)
            findings += read.report.warnings
    notes = {file: words for read in reads for file, words in read.report.notes.items() if words}
    ids = places.ids if places else tuple(sorted({id_ for r in reads for table in r.tables.values() for id_ in table}))
    report = Report("data.nwp", tolerant)
    tables, runs = _joined(reads, ids, since, report)
    if not tables:
        return Forecasts(None, tuple(findings), notes)
    model, members = _model(tables, ids)
    findings += report.warnings if tolerant else [*report.warnings, *rain_doubts(model, steps.length)]
    nominal = runs[epoch(model.usable)].to_numpy().astype("datetime64[s]")
    return Forecasts(model, tuple(dict.fromkeys(findings)), notes, nominal, members)


def _read(
    sources: list[Source],
    places: Places | None,
    steps: Steps,
    until: np.datetime64 | None,
    since: np.datetime64 | None,
    tolerant: bool,
) -> _Read:
    source = sources[0]
    report = Report(some((str(one.path) for one in sources), 2), tolerant)
    last_run = NEVER if until is None else int(epoch(until)) - seconds(source.delay)
    archive = Archive(UNSTATED if since is None else int(epoch(since)) - MARGIN, last_run)
    _collect(archive, sources, places, report)
    files = archive.files
    if source.member and until is None and not any(file.layers for file in files):
        raise InputError(f"{report.origin} has no member {source.member}. Remove `member`, and `check` lists them.")
    variables = variables_of(files, places, report)
    weather = weather_of(variables, source, report)
    tables = {name: weather_on_steps(name, table, steps) for name, table in weather.items()}
    rain = rain_of(variables, source, report)
    if rain is not None:
        tables["precipitation"] = rain_on_steps(rain, steps, report)
    if not tolerant:
        flattery(tables, files, source, report)
    return _Read(source, tables, report)


def _collect(archive: Archive, sources: list[Source], places: Places | None, report: Report) -> None:
    """Fill the archive. A file that cannot be read is passed over, so long as another can."""
    paths = []
    for source in sources:
        try:
            paths += expand(source.path)
        except InputError as error:
            if isinstance(source, FetchedRuns) and isinstance(error, AbsentError):
                report.warnings.append(NOTHING_FETCHED)
                return
            if not report.tolerant:
                raise
            archive.faults.append(error)
    archive.read(paths, sources[0], places)
    if not archive.readable:
        raise archive.faults[-1]
    passed_over = [f"Passed over: {error}" for error in archive.faults]
    report.warn_of_files(passed_over + [warning for file in archive.files for warning in file.warnings])
    report.note()  # so that the source's notes come before those of its files
    report.notes |= {file.origin: file.notes for file in archive.files if file.layers}


def _joined(
    reads: list[_Read], ids: tuple[str, ...], since: np.datetime64 | None, report: Report
) -> tuple[dict[str, Table], pd.Series]:
    """The tables of all sources, with `run` moved to when it is usable, and the nominal runs by that time."""
    found = defaultdict(list)
    runs: dict[int, int] = {}
    for read in reads:
        for name, table in read.tables.items():
            table = table[level(table, "end") > epoch(since)]
            run = level(table, "run")
            usable = run + seconds(read.source.delay) * (run != UNSTATED)
            runs |= dict(zip(np.unique(usable), np.unique(run), strict=True))
            if len(table):
                found[name].append(Block.of(read.report.origin, relabelled(table, run=usable), ids))
    return {name: merged(name, blocks, ids, report) for name, blocks in found.items()}, pd.Series(runs)


def _model(tables: dict[str, Table], ids: tuple[str, ...]) -> tuple[WeatherModel, tuple[str, ...]]:
    """Every variable as its members' mean, and the rain of each member with their labels."""
    means = {name: table.groupby(level=["end", "run"]).mean() for name, table in tables.items()}
    rows = pd.concat([table.iloc[:, :0] for table in means.values()]).index.unique().sort_values()
    rain = tables.get("precipitation")
    labels = [] if rain is None else sorted(rain.index.unique("member"), key=lambda label: (len(label), label))
    size = len(rows) * len(ids) * (8 * len(tables) + 4 * len(labels))
    require(size, f"The weather model's {len(rows):,} steps at {len(ids):,} places", "name fewer runs, or fewer places")
    values = {name: table.reindex(index=rows, columns=ids).to_numpy(copy=True) for name, table in means.items()}
    members = None
    if rain is not None and len(labels) > 1:
        members = np.full((len(rows), len(ids), len(labels)), np.nan, np.float32)
        row = rows.get_indexer(rain.index.droplevel(["member", "start"]).swaplevel())
        members[row, :, pd.Index(labels).get_indexer(level(rain, "member"))] = rain.reindex(columns=ids).to_numpy()
    times, usable = (rows.get_level_values(key).to_numpy().astype("datetime64[s]") for key in ("end", "run"))
    return WeatherModel(ids, times, usable, values, members), tuple(labels) if members is not None else ()
