"""Opening plain, gzipped and zipped files alike. Nothing is ever unpacked under a name that an archive chose."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from fertilis.readers.formats import deflate64, limits
from fertilis.readers.formats.signatures import HEAD_BYTES, Kind, codebook_beside, kind_of, may_be_survey
from fertilis.schemas.findings import refusal

DAMAGED = (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError)
_DATA_SUFFIXES = {".csv", ".tsv", ".xls", ".xlsx", ".ods", ".parquet", ".dta", ".sav", ".px"}
_BLOCK = 2**20
_ENCRYPTED = 0x1  # among the flags of a zip's member


@dataclass(frozen=True)
class Item:
    """A file, or one member of an archive."""

    name: str
    kind: Kind
    opener: Callable[[], Any]
    path: Path | None  # set where it can be read in place

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        with self.opener() as opened:
            yield opened

    @contextmanager
    def on_disk(self, limit: int, scratch: Path | None) -> Iterator[Path]:
        if self.path is not None:
            limits.check_size(self.path.stat().st_size, limit)
            yield self.path
            return
        with TemporaryDirectory(dir=scratch) as folder:
            unpacked = Path(folder) / "unpacked"
            with self.stream() as packed, unpacked.open("wb") as target:
                while block := packed.read(_BLOCK):
                    target.write(block)
                    limits.check_size(target.tell(), limit, "Unpacked, the file")
            yield unpacked


def _item(name: str, opener: Callable[[], Any], path: Path | None = None) -> Item:
    with opener() as opened:
        return Item(name, kind_of(opened.read(HEAD_BYTES)), opener, path)


@contextmanager
def items_in(path: Path, name: str, may_hold_persons: bool = False) -> Iterator[list[Item]]:
    whole = _item(name, partial(path.open, "rb"), path)
    if whole.kind == "gzip":
        yield [_item(name, partial(gzip.open, path))]
    elif whole.kind == "zip":
        with zipfile.ZipFile(path) as archive:
            yield [whole] if _is_workbook(archive) else _members(archive, path, name, may_hold_persons)
    else:
        yield [whole]


@contextmanager
def _unzipped(item: Item) -> Iterator[gzip.GzipFile]:
    with item.stream() as packed, gzip.open(packed) as stream:
        yield stream


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(member.startswith("xl/") or member == "content.xml" for member in archive.namelist())


def _members(archive: zipfile.ZipFile, path: Path, name: str, may_hold_persons: bool) -> list[Item]:
    if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
        raise refusal(f"The archive has more than the limit of {limits.ARCHIVE_MEMBERS:,} members.", "Unpack it first.")
    limits.check_size(sum(info.file_size for info in archive.infolist()), limits.SURVEY_BYTES, "Unpacked, the archive")
    members = {PurePosixPath(info.filename): info for info in archive.infolist()}
    of_ipums = {each for data in members if codebook_beside(data) in members for each in (data, codebook_beside(data))}
    items = []
    for info in archive.infolist():
        member = PurePosixPath(info.filename)
        is_data = member.suffix.lower() in _DATA_SUFFIXES or member in of_ipums
        if not is_data or member.name.startswith((".", "~$")):
            continue
        if info.flag_bits & _ENCRYPTED:
            raise refusal("The archive is protected by a password.", "Unpack it first.")
        opener: Any = partial(deflate64.open_member, path) if info.compress_type == deflate64.METHOD else archive.open
        item = _item(f"{name}/{info.filename}", partial(opener, info))
        if item.kind == "gzip" and member in of_ipums:
            item = _item(item.name, partial(_unzipped, item))
        with item.stream() as stream:
            if not (may_be_survey(stream.read(HEAD_BYTES)) or member in of_ipums or may_hold_persons):
                limits.check_size(info.file_size, limits.TABLE_BYTES, f"Unpacked, {info.filename}")
        if item.kind != "text" or member.suffix.lower() != ".xml":  # a publisher's metadata, and no codebook
            items.append(item)
    if not items:
        raise refusal(
            "The archive holds no CSV, Excel, Parquet, Stata or SPSS file.",
            "For a DHS survey, download the Individual Recode in Stata or SPSS format.",
        )
    return items
