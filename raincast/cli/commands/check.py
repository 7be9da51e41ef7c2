"""`raincast check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import raincast
from raincast.cli.reporting import Outcome
from raincast.cli.text import MOST_ROWS, number, printable, table

if TYPE_CHECKING:
    from raincast.inputs.runs.summary import RunsSummary
    from raincast.workflows.check import CheckResult, FileNote

MOST_RUN_FILES = 4


def check(
    config: "raincast.Config",
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rain as read, as CSV.")] = None,
    export_nwp: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the runs as read, as CSV.")] = None,
    quiet: bool = False,
) -> Outcome:
    """Say how the inputs were read and what looks wrong.

    \b
    Example:
      raincast check demo/config.yaml --export as-read.csv
    """
    result = raincast.check(config, export=export, export_nwp=export_nwp)
    lines = _inputs(result.inputs)
    if result.gauges:
        lines += [f"{result.steps:,} steps from {result.start} to {result.end}", "", *_gauges(result)]
    if result.nwp:
        lines += [*_runs(result.nwp), ""]
    findings = [printable(f"- {finding}") for finding in result.findings]
    lines += findings or ["Nothing looks wrong."]
    facts = {name: getattr(result, name) for name in ("inputs", "start", "end", "steps", "gauges", "nwp", "findings")}
    return Outcome(result.files, list(map(printable, lines)), facts, urgent=findings if quiet else ())


def _inputs(notes: "tuple[FileNote, ...]") -> list[str]:
    """The first few files of each role. One that was read like the file before it takes one line."""
    lines = []
    for role in dict.fromkeys(note.role for note in notes):
        own = [note for note in notes if note.role == role]
        most = MOST_RUN_FILES if role == "nwp" else MOST_ROWS
        for i, note in enumerate(own[:most]):
            if i and note.notes[1:] == own[i - 1].notes[1:] != ():
                lines.append(f"{role}: {note.file}: {note.notes[0]}, read alike")
            else:
                lines += [f"{role}: {note.file}", *(f"  {line}" for line in note.notes)]
        if len(own) > most:
            lines.append(f"... and {len(own) - most:,} more files, which --json lists")
    return [*lines, ""]


def _gauges(result: "CheckResult") -> list[str]:
    rows = [
        [
            gauge.id,
            "" if gauge.name == gauge.id else gauge.name,
            ", ".join(gauge.flags),
            number(gauge.coverage, ".0%"),
            number(gauge.wet_share, ".0%"),
            number(gauge.total, ".1f"),
            number(gauge.maximum, ".1f"),
        ]
        for gauge in result.gauges
    ]
    lines = table(["gauge", "name", "flags", "coverage", "wet", "total mm", "max mm"], rows, labels=3, most=len(rows))
    losses = [
        [gauge.id, cause, number(amount, ".1f")] for gauge in result.gauges for cause, amount in gauge.left_out.items()
    ]
    return lines + (table(["gauge", "rain left out", "mm"], losses, labels=2) if losses else [])


def _runs(nwp: "RunsSummary") -> list[str]:
    lines = [f"Weather model: steps that end from {nwp.start} to {nwp.end}"]
    if nwp.runs:
        lines.append(f"  runs: {nwp.runs:,}, from {nwp.first_run} to {nwp.last_run}")
    if nwp.missing_runs:
        lines.append(f"  missing runs: {len(nwp.missing_runs):,}, the latest {nwp.missing_runs[-1]}")
    if nwp.leads:
        lines.append(f"  leads: steps that end {nwp.leads[0]:g} to {nwp.leads[1]:g} hours after the run")
    lines.append(f"  places: {nwp.places:,}; members: {nwp.members}; blank rain: {nwp.blank_share:.0%}")
    lines.append(f"  variables: {', '.join(nwp.variables)}")
    if nwp.model_total is not None:
        totals = f"{nwp.model_total:,.1f} mm where the gauges have {nwp.gauge_total:,.1f} mm"
        lines.append(f"  rain: {totals}; correlation {number(nwp.correlation, '.2f')}")
    return lines
