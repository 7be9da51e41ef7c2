"""What one `raincast fetch` leaves for the next, in a hidden file beside the runs. It is safe to delete."""

from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from raincast.runtime.files import replacing

LEDGER = ".fetch.json"


class Ledger(BaseModel):
    calls: list[tuple[float, float]] = []  # those of the last day, as `Quota` counts them
    unavailable: dict[str, set[datetime]] = {}  # by server and model: old runs that it does not have
    places: dict[str, tuple[float, float]] = {}  # by id: the longitude and latitude last asked for

    @classmethod
    def read(cls, folder: Path) -> Self:
        try:
            return cls.model_validate_json((folder / LEDGER).read_bytes())
        except (OSError, ValidationError):
            return cls()

    def write(self, folder: Path) -> None:
        with replacing(folder / LEDGER) as temporary:
            temporary.write_text(self.model_dump_json(), encoding="utf-8")
