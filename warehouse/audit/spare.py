"""The spare: a copy of the warehouse as it was last published, in the project's .fertilis/ folder.

The results follow from the inputs, but the record of earlier runs and their figures does not. The spare restores that
when the warehouse has been lost or edited. It is replaced only by a warehouse that has all of its runs.
"""

import glob
import re
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import duckdb

from fertilis.warehouse.database.connection import Connection, attach, copy_whole, literal, write_ahead_log
from fertilis.warehouse.files.atomic import replacing
from fertilis.warehouse.files.ownership import is_copy_of

# Up to format 4 the spare was a Parquet file for each of some meta tables, in ledger/.
_PARQUET_NAME = re.compile(r"(meta\.\w+)\.[0-9a-f]{8}-[0-9a-f]{32}\.parquet")
_LAST_FORMAT_IN_PARQUET = 4


class Spare:
    def __init__(self, warehouse: Path, state: Path) -> None:
        self.path = state / "spare.duckdb"
        self._warehouse, self._state = warehouse.resolve(), state

    def exists(self) -> bool:
        return self.path.exists() or bool(self._parquet_files())

    def warehouse_is_untouched(self) -> bool:
        """Whether the file is just as it was published, which saves checking every table."""
        return not write_ahead_log(self._warehouse).exists() and is_copy_of(self._warehouse, self.path)

    def renew(self, keep_as: Path | None = None) -> None:
        """Copies the warehouse. With `keep_as`, the last spare is moved there and not replaced."""
        if keep_as:
            shutil.move(self.path, keep_as)
        for left_by_a_crash in self._state.glob(f".{self.path.name}.*.building"):
            left_by_a_crash.unlink()
        with replacing(self.path) as aside:
            aside.touch(0o600)
            copy_whole(self._warehouse, aside, with_log=False)
            shutil.copymode(self._warehouse, aside)

    @contextmanager
    def attached(self, connection: Connection) -> Iterator[bool]:
        """Opens it under the name `spare`. Gives False if there is none, or it is too damaged to open."""
        try:
            if not self.path.exists() and self._parquet_files():
                self._convert_parquet_files()
            is_open = self.path.exists()
            if is_open:
                connection.execute(f"ATTACH {literal(self.path)} AS spare (TYPE duckdb, READ_ONLY)")
        except duckdb.Error:
            is_open = False
        try:
            yield is_open
        finally:
            if is_open:
                with suppress(duckdb.Error):
                    connection.execute("DETACH spare")

    def _parquet_files(self) -> dict[str, Path]:
        """The newest for each table."""
        paths = sorted((self._state / "ledger").glob("meta.*.parquet"), key=lambda path: path.stat().st_mtime_ns)
        return {found[1]: path for path in paths if (found := _PARQUET_NAME.fullmatch(path.name))}

    def _convert_parquet_files(self) -> None:
        files = self._parquet_files()
        with replacing(self.path) as aside, closing(attach(aside, "READ_WRITE")) as connection:
            connection.execute("CREATE SCHEMA meta")
            connection.execute(f"CREATE TABLE meta.format AS SELECT {_LAST_FORMAT_IN_PARQUET} AS format_version")
            for name, path in files.items():
                rows = f"read_parquet({literal(glob.escape(str(path)))}, hive_partitioning = false)"
                connection.execute(f"CREATE TABLE {name} AS FROM {rows}")
        for path in files.values():
            path.unlink()
        with suppress(OSError):
            (self._state / "ledger").rmdir()


def runs_only_in_spare(connection: Connection) -> list[int]:
    """The runs that the attached spare has and the warehouse lacks, as after an older backup was put back."""
    query = "SELECT run_id FROM spare.meta.runs ANTI JOIN meta.runs USING (run_id, started_at) ORDER BY run_id"
    return [run_id for (run_id,) in connection.execute(query).fetchall()]
