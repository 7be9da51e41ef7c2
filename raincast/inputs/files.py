"""From a source's path to the files' contents: globs, gzip and zip, within the size limits."""

import glob
import gzip
import io
import lzma
import re
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from raincast import limits
from raincast.errors import InputError
from raincast.inputs.formats import FOREIGN, GEOPACKAGE, GRIB, GZIP, HEAD, NETCDF, PARQUET, SHAPEFILE, ZIP, ZIPPED
from raincast.runtime.memory import require

DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError, struct.error)
PAPERWORK = re.compile(r"(?i)^(\.|~\$|metadaten_|readme|licen[cs]e)|\.(html?|pdf|xml|json|md|png|jpe?g|docx?)$")
SPLIT = "Split it by year or gauge, and name the parts with a glob"
MIB = 2**20
PIECE = 16 * MIB  # bytes that are unpacked at once
SMALL = 32 * MIB  # bytes that may unpack from a file of any size


class AbsentError(InputError):
    """A source names no file that exists."""


class NoTableError(InputError):
    """A file holds nothing of the kind wanted. In an archive or a workbook, it is passed over."""


@dataclass(frozen=True)
class Content:
    """One unpacked file, or one sheet as CSV."""

    label: str  # as messages name it
    stem: str  # its name without folder and suffixes
    data: bytes  # of a plain NetCDF, GRIB or GIS file, only the first bytes
    path: Path | None = None  # of a plain NetCDF, GRIB or GIS file
    sheet: bool = False
    zipped_shapefile: bool = False

    @property
    def is_netcdf(self) -> bool:
        return self.data.startswith(NETCDF)

    @property
    def is_grib(self) -> bool:
        return bool(GRIB.match(self.data)) and not self.data.startswith((*NETCDF, GZIP, ZIP))

    @property
    def is_layer(self) -> bool:
        """Whether this is a shapefile or a GeoPackage."""
        return self.zipped_shapefile or self.data.startswith(SHAPEFILE) or bool(GEOPACKAGE.match(self.data))

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        if self.path:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, f"{self.stem}.nc")
            copy.write_bytes(self.data)
            yield copy


def expand(pattern: Path) -> list[Path]:
    """The files that a path, folder or glob names, in order. Brackets in an existing folder's name are literal."""
    try:
        if pattern.is_file():
            return [pattern]
        root = next(folder for folder in (pattern, *pattern.parents) if folder.is_dir())
        wanted = "*" if root == pattern else str(pattern.relative_to(root))
        found = [root / name for name in sorted(glob.glob(wanted, root_dir=root, recursive=True))]  # noqa: PTH207
        found = [path for path in found if path.is_file() and not path.name.startswith("~$")]
    except (OSError, ValueError) as error:
        raise InputError(f"{pattern} cannot be read: {error}. Check the path and its permissions.") from None
    if not found:
        raise AbsentError(f"{pattern}: there is no such file. Check the path; those in a config are relative to it.")
    within_limit(len(found), limits.MAX_FILES, f"{pattern} has", "files", "Join them, or name fewer")
    return found


def contents(path: Path, sheet: str | None = None) -> Iterator[Content]:
    """What a file holds, told by its first bytes and not by its name."""
    with refusing_damage(str(path)):
        with path.open("rb") as file:
            head = Content(str(path), _stem(path.name), file.read(HEAD), path)
        if head.is_netcdf or head.is_grib or head.is_layer:
            yield head
            return
        within_limit(path.stat().st_size / MIB, limits.MAX_TABLE_BYTES // MIB, f"{path} holds", "MiB", SPLIT)
        data = path.read_bytes()
    yield from _unpacked(Content(str(path), _stem(path.name), data), sheet, _Allowance(str(path), len(data)), 0)


class _Allowance:
    """How much more may be unpacked from one file, nested archives included."""

    def __init__(self, label: str, packed: int) -> None:
        self.label = label
        self.used = 0
        self.limit = min(limits.MAX_TABLE_BYTES, max(SMALL, packed * limits.MAX_PACKING_RATIO))

    def spend(self, size: int) -> None:
        self.used += size
        if self.used > self.limit:
            raise InputError(
                f"{self.label} unpacks to more than {self.limit / MIB:,.0f} MiB. The limit is "
                f"{limits.MAX_TABLE_BYTES / 2**30:g} GiB, and {limits.MAX_PACKING_RATIO} times the packed size. "
                "Unpack it yourself and split it by year or gauge."
            )

    def gunzip(self, packed: bytes) -> bytes:
        """Unpack in pieces, so that a bomb is stopped early."""
        whole = io.BytesIO()
        with gzip.open(io.BytesIO(packed)) as stream:
            while piece := stream.read(PIECE):
                self.spend(whole.write(piece))
                require(whole.tell(), f"Unpacking {self.label}", "split it by year or gauge")
        return whole.getvalue()


def _unpacked(content: Content, sheet: str | None, allowance: _Allowance, depth: int) -> Iterator[Content]:
    label = content.label
    data = content.data
    for magic, kind in FOREIGN.items():
        if re.match(magic, data[:HEAD], re.DOTALL):
            raise InputError(f"{label} is {kind}.")
    if data.startswith(PARQUET):
        from raincast.inputs.parquet import parquet_as_csv

        yield Content(label, content.stem, parquet_as_csv(data, label), sheet=True)
        return
    if content.zipped_shapefile or not data.startswith((GZIP, ZIP)):
        yield content
        return
    if depth > 2:
        raise InputError(f"{label}: archives are nested more than 3 deep. Unpack it.")
    with refusing_damage(label):
        for inner in _opened(content, sheet, allowance):
            yield from _unpacked(inner, sheet, allowance, depth + 1)


def _opened(content: Content, sheet: str | None, allowance: _Allowance) -> Iterator[Content]:
    label = content.label
    if content.data.startswith(GZIP):
        yield Content(label, content.stem, allowance.gunzip(content.data))
        return
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        within_limit(len(members), limits.MAX_FILES, f"{label} has", "files", "Join them, or name fewer")
        size = sum(member.file_size for member in members)
        allowance.spend(size)  # zipfile never yields more than a member declares
        require(size, f"Unpacking {label}", "unpack it yourself and name the files that you need")
        if "xl/workbook.xml" in archive.namelist():
            within_limit(size / MIB, limits.MAX_WORKBOOK_BYTES // MIB, f"{label} unpacks to", "MiB", SPLIT)
            from raincast.inputs.workbooks import read_sheets

            yield from read_sheets(content, archive, sheet)
            return
        if any(name.lower().endswith(".shp") for name in archive.namelist()):
            yield replace(content, zipped_shapefile=True)
            return
        for name, kind in ZIPPED.items():
            if name in archive.namelist():
                raise InputError(f"{label} is {kind}.")
        for member in members:
            name = PurePosixPath(member.filename).name
            if not member.is_dir() and not PAPERWORK.search(name):
                yield Content(f"{label} ({member.filename})", _stem(name), archive.read(member))


def _stem(name: str) -> str:
    return re.sub(r"(?i)(\.(csv|tsv|tab|txt|dat|xlsx|nc4?|gz|zip|dly|parquet|shp|gpkg))+$", "", name) or name


def within_limit(count: float, limit: int, subject: str, things: str, cure: str) -> None:
    if count > limit:
        raise InputError(f"{subject} {count:,.0f} {things}; the limit is {limit:,} {things.split()[0]}. {cure}.")


@contextmanager
def refusing_damage(label: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn what a library raises on a broken file into a refusal. Give any `errors` beyond the usual ones."""
    errors += DAMAGE
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{label} cannot be read: {error.strerror}. Check the path and its permissions.") from None
    except errors as error:
        if isinstance(error, MemoryError) and MemoryError not in errors:
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{label} is truncated or damaged ({reason}). Download or export it again.") from None
