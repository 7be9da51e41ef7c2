"""What there is to say about a source, collected while it is read."""

from dataclasses import dataclass, field


@dataclass
class Report:
    origin: str  # the source, as messages name it
    tolerant: bool = False  # a daily forecast would rather lose some values than stop
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # how it was understood
    is_unsure: bool = False  # more runs might show that its rain accumulates differently

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.origin}: {text}")
