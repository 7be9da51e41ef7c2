"""Accounting for the rain: how much of each gauge's was read, and why any did not reach the model."""

import numpy as np

from raincast.inputs.readings import Loss, Readings
from raincast.inputs.rows import Rows
from raincast.inputs.screening import Flag, impossible
from raincast.records import Array, Observations

NOTICEABLE_SHARE = 0.05
NOTICEABLE_MM = 5
CAUSES = {
    Loss.INCOMPLETE: "in steps with a part missing",
    Loss.EDGE: "in its unfinished first or last step",
    Loss.MISFIT: "in readings that fit no step",
    Loss.RESTART: "in steps in which its counter fell",
    Loss.LUMPED: "in totals over several days or intervals",
    Loss.REJECTED: "in steps with a rejected quality flag",
    Loss.SCREENED: "masked by screening",
}
# The other losses cannot be helped, were asked for, or have a flag of their own.
CURES = {
    Loss.INCOMPLETE: "If dry rows are not logged, set the source's `absent: dry`; if blank cells are dry, "
    '`trace: [""]`. Otherwise check its `interval`.',
    Loss.MISFIT: "Check the source's `timezone` and `interval`, and data.offset. For a log, set `absent: dry`.",
    Loss.RESTART: "If it restarts at fixed hours, set the source's `reset` and `day_ends`; if it is no counter, "
    "`rain: amount`.",
    Loss.LUMPED: "These cannot be split. To leave the gauge out, list it in data.exclude.",
}


class Ledger:
    """Each stage enters the rain that it leaves out, and `close` finds the rest."""

    def __init__(self, entries: int, ids: tuple[str, ...]) -> None:
        self.ids = ids
        self.reason = np.zeros(entries, np.uint8)  # the Loss for which each of the files' rows was voided, or 0
        self.lost = np.zeros((len(ids), max(Loss) + 1))  # mm
        self.flags: list[Flag] = []
        self.unit_assumed: set[str] = set()  # gauges

    def enter(self, rows: Rows, file: Readings, kept: Array) -> Rows:
        """Note what a file says about its own rain, and void the rows that it flags. `rows` are those `kept` of it."""
        if "precipitation" not in rows.values:
            return rows
        if file.unit_assumed:
            self.unit_assumed.update(self.ids[gauge] for gauge in np.flatnonzero(np.bincount(rows.station)))
        reasons = np.zeros(0, int) if file.voided is None else file.voided[kept]
        voided = np.flatnonzero(reasons)
        return self.void(rows, voided, reasons[voided], rows.rain[voided] * (file.rain_kind == "amount"))

    def void(self, rows: Rows, which: Array, reason: Array | Loss, mm: Array | float) -> Rows:
        """The rows without the rain of those at these positions, which held about `mm`."""
        if not len(which):
            return rows
        self.reason[rows.entry[which]] = reason
        np.add.at(self.lost, (rows.station[which], np.asarray(reason)), np.fmax(mm, 0))
        rain = rows.rain.copy()
        rain[which] = np.nan
        return rows.with_rain(rain)

    def close(self, rows: Rows, observations: Observations) -> None:
        """Enter the rain of steps that are missing, each under what made it so, and flag noticeable losses."""
        step = int(observations.step.astype(np.int64))
        index = (rows.time - 1) // step - (rows.time.min() - 1) // step
        own = np.where(rows.length > step, Loss.MISFIT, self.reason[rows.entry])
        causes = np.full(observations.rain.shape, Loss.INCOMPLETE, np.uint8)
        edges = rows.starts | np.roll(rows.starts, -1)
        causes[index[edges], rows.station[edges]] = Loss.EDGE
        causes[index[own > 0], rows.station[own > 0]] = own[own > 0]
        wet = np.flatnonzero((rows.rain > 0) & ~impossible(rows.rain, rows.length))
        cells = index[wet], rows.station[wet]
        gone = np.isnan(observations.rain[cells])
        np.add.at(self.lost, (cells[1][gone], causes[cells][gone]), rows.rain[wet[gone]])
        read = self.lost.sum(axis=1) + np.bincount(cells[1], rows.rain[wet] * ~gone, len(rows.ids))
        avoidable = self.lost[:, list(CURES)].sum(axis=1)
        for gauge in np.flatnonzero(avoidable >= np.maximum(NOTICEABLE_SHARE * read, NOTICEABLE_MM)):
            parts = ", ".join(f"{mm:,.1f} {cause}" for cause, mm in explained(self.lost[gauge]).items())
            cure = CURES[max(CURES, key=self.lost[gauge].__getitem__)]
            detail = f"{self.lost[gauge].sum():,.1f} of its {read[gauge]:,.1f} mm are left out: {parts}. {cure}"
            self.flags.append(Flag(rows.ids[gauge], "rain left out", detail))


def explained(lost: Array) -> dict[str, float]:
    """One gauge's losses in mm, by their cause in words."""
    return {cause: round(float(lost[loss]), 6) for loss, cause in CAUSES.items() if lost[loss] > 0}
