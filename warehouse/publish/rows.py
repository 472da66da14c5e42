"""A step's table as it is published: with its areas named, its flags graded, and null in place of NaN.

Text columns are Arrow dictionaries, that is, a list of distinct texts and each row's place in it. So each lookup is
done once for each distinct text, and not for each row.
"""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fertilis.schemas.flags import caution_of
from fertilis.schemas.table import Table
from fertilis.warehouse.files.arrow import read_arrow


def _looked_up(places: pa.Array, values: pa.Array) -> pa.DictionaryArray:
    """values[places], as a dictionary."""
    encoded = values.dictionary_encode()
    return pa.DictionaryArray.from_arrays(encoded.indices.take(places), encoded.dictionary)


def _cautions(flags: pa.DictionaryArray) -> pa.DictionaryArray:
    distinct = flags.dictionary.to_pylist()
    grades = pa.array([caution_of(text) for text in [*distinct, None]])
    return _looked_up(flags.indices.cast(pa.int32()).fill_null(len(distinct)), grades)


def published_rows(table: Table, path: Path, geography: pa.Table) -> pa.Table:
    rows = read_arrow(table.name, [path])
    columns = {name: rows[name].chunk(0) for name in rows.column_names}
    for name, field in table.fields.items():
        if field.kind == "number":
            columns[name] = pa.array(columns[name].to_numpy(zero_copy_only=False), from_pandas=True)  # NaN becomes null
    if "caution" in table.published_fields:
        columns["caution"] = _cautions(columns["flags"])
    for name in table.published_fields.keys() - columns.keys():  # geo_name and geo_level
        areas = pc.index_in(columns["geo_id"].dictionary, geography["geo_id"].cast(pa.string()))
        of_each_area = geography[name].cast(pa.string()).take(areas).combine_chunks()
        columns[name] = _looked_up(columns["geo_id"].indices, of_each_area)
    return pa.table({name: columns[name] for name in table.published_fields})
