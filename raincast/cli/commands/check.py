"""`raincast check`."""

from pathlib import Path
from typing import Annotated

import typer

import raincast
from raincast.cli.reporting import Outcome
from raincast.cli.text import MOST_ROWS, number, printable, table


def check(
    config: "raincast.Config",
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rain as read, as CSV.")] = None,
) -> Outcome:
    """Say how the inputs were read and what looks wrong.

    \b
    Example:
      raincast check demo/config.yaml --export as-read.csv
    """
    result = raincast.check(config, export=export)
    lines = []
    for note in result.inputs[:MOST_ROWS]:
        lines += [f"{note.role}: {note.file}", *(f"  {line}" for line in note.notes)]
    if len(result.inputs) > MOST_ROWS:
        lines.append(f"... and {len(result.inputs) - MOST_ROWS} more files, which --json lists")
    lines += ["", f"{result.steps:,} steps from {result.start} to {result.end}", ""]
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
    lines += table(["gauge", "name", "flags", "coverage", "wet", "total mm", "max mm"], rows, labels=3, most=len(rows))
    lines += [f"- {finding}" for finding in result.findings] or ["Nothing looks wrong."]
    facts = {name: getattr(result, name) for name in ("inputs", "start", "end", "steps", "gauges", "findings")}
    return Outcome(result.files, list(map(printable, lines)), facts)
