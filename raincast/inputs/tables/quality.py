"""Columns that say whether a row's rain can be used: quality flags, and the days that a total covers."""

import re
from dataclasses import replace

import numpy as np

from raincast.inputs.columns import key
from raincast.inputs.readings import Loss, Readings
from raincast.inputs.tables.conventions import rows_matching
from raincast.inputs.tables.roles import listing, stated
from raincast.inputs.tables.table import Table
from raincast.records import Array

FLAGS = re.compile(
    r"(rain\w*|precip\w*|prcp|data)?(qualit\w*|qual|q[acn]|(q[ac]?)?flags?|status|validity|grade)(code)?"
)
GOOD = re.compile(r"(?i)|good|ok|valid(ated)?|approved|checked|verified|unchecked|provisional|passed|t|trace")
BAD = re.compile(r"(?i)invalid|suspect|bad|poor|err|fail|fault|reject|doubt|question|wrong|block")


def with_quality(table: Table, readings: Readings) -> Readings:
    """Mark the rows whose rain is void. A wide table's row holds several readings, and its flag counts for all."""
    if "precipitation" not in readings.values:
        return readings
    rain = readings.values["precipitation"].reshape(len(table.cells.lines), -1)
    voided = np.zeros(len(rain), np.uint8)
    if "days" in table.roles:
        voided[table.numbers("days", table.roles["days"][0], None) > 1] = Loss.LUMPED
    for header, pattern in table.provider.reject.items():
        voided[rows_matching(table, header, pattern)] = Loss.REJECTED
    for column, words in rejected_words(table).items():
        texts = table.cells.texts(column)
        voided[texts.mask([_folded(word) in words for word in texts.words])] = Loss.REJECTED
    warnings = () if table.provider.name else _unused_flags(table, np.asarray((rain > 0).any(axis=1)))
    return replace(readings, voided=np.repeat(voided, rain.shape[1]), warnings=warnings)


def rejected_words(table: Table) -> dict[int, set[str]]:
    """The source's `reject`, by column."""
    reject = table.source.reject
    return {stated(table.header, "reject", name, table.label): set(map(_folded, reject[name])) for name in reject}


def _folded(word: str) -> str:
    """Flags are compared without case, and 3.0 is 3."""
    return word.strip().casefold().removesuffix(".0")


def _unused_flags(table: Table, wet: Array) -> tuple[str, ...]:
    """Warn where wet rows are called bad, or carry codes that differ."""
    used = rejected_words(table)
    for column, header in enumerate(table.header):
        if FLAGS.fullmatch(key(header)) and column not in used:
            texts = table.cells.texts(column)
            counts = np.bincount(texts.codes[wet], minlength=len(texts.words))
            seen = [texts.words[code] for code in np.argsort(counts, kind="stable") if counts[code]]
            odd = list(filter(BAD.search, seen)) or [word for word in seen[:-1] if not GOOD.fullmatch(word)]
            if odd:
                return (
                    f"{table.label}: the quality flags in {header!r} are not used, and rows with rain have "
                    f"{listing(seen)}. List those that void a row, as in `reject: {{{header}: [{odd[0][:40]}]}}`, "
                    "or give an empty list.",
                )
    return ()
