"""What there is to say about a source, collected while it is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

SHOWN = 5  # warnings of one kind

Notes = dict[str, tuple[str, ...]]  # by file or source: how it was understood


@dataclass
class Report:
    origin: str  # the source, as messages name it
    tolerant: bool = False  # a daily forecast would rather lose some values than stop
    warnings: list[str] = field(default_factory=list)
    notes: Notes = field(default_factory=dict)
    is_unsure: bool = False  # more runs might show that its rain accumulates differently

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.origin}: {text}")

    def warn_of_files(self, texts: Sequence[str]) -> None:
        """The first few of some warnings that each name their own file."""
        self.warnings += texts[:SHOWN]
        if len(texts) > SHOWN:
            self.warn(f"{len(texts) - SHOWN:,} more warnings about single files are not shown.")

    def note(self, *words: str, file: str | None = None) -> None:
        """Say how a file was understood, or else the whole source."""
        about = file or self.origin
        self.notes[about] = tuple(dict.fromkeys((*self.notes.get(about, ()), *words)))
