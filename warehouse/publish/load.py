"""Loading a step's table into the warehouse, with its areas named and its flags graded."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fertilis.schemas.flags import caution_of
from fertilis.schemas.table import Table
from fertilis.warehouse.audit.revisions import record_revisions
from fertilis.warehouse.database.connection import Connection, quoted
from fertilis.warehouse.database.ddl import create_table
from fertilis.warehouse.files.arrow import read_arrow


def _looked_up(keys: pa.DictionaryArray, values: pa.Array) -> pa.DictionaryArray:
    """`values` has one entry for each distinct key."""
    encoded = values.dictionary_encode()
    return pa.DictionaryArray.from_arrays(encoded.indices.take(keys.indices), encoded.dictionary)


def _published(table: Table, rows: pa.Table, geography: pa.Table) -> pa.Table:
    columns = {name: rows[name].chunk(0) for name in rows.column_names}
    if "caution" in table.published_fields:
        flags = columns["flags"]
        grades = pa.array([*map(caution_of, flags.dictionary.to_pylist()), caution_of(None)])
        places = flags.indices.fill_null(len(flags.dictionary))
        columns["caution"] = _looked_up(pa.DictionaryArray.from_arrays(places, grades), grades)
    for name in table.published_fields.keys() - columns.keys():
        area = pc.index_in(columns["geo_id"].dictionary, geography["geo_id"].cast(pa.string()))
        columns[name] = _looked_up(columns["geo_id"], geography[name].cast(pa.string()).take(area).combine_chunks())
    return pa.table({name: columns[name] for name in table.published_fields})


def load_table(
    connection: Connection, table: Table, path: Path | None, areas: Path | None, revising_run: int | None, is_new: bool
) -> None:
    """Replaces the table, or fills it if it was just made. With `revising_run`, first records what changes."""
    incoming = f"(FROM {table.name} LIMIT 0)"
    if path:
        incoming, geography = "incoming", read_arrow("core.geography", [areas] if areas else [])
        rows = _published(table, read_arrow(table.name, [path]), geography)
        connection.register(incoming, rows)
    if revising_run:
        record_revisions(connection, table, incoming, revising_run)
    if not is_new:
        connection.execute(create_table(table))
    if path:
        filled = ", ".join(quoted(name) for name in rows.column_names if rows[name].null_count < len(rows))
        connection.execute(f"INSERT INTO {table.name} BY NAME SELECT {filled} FROM {incoming}")
        connection.unregister(incoming)
