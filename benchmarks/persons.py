"""A census sample of 50 million simulated persons, against DuckDB merely reading the same columns.

The extract has the codes of IPUMS International, with 25 regions, 200 districts, residence, education, the mother's
line and the questions on children. It has no other columns, which would only favour the ratio.
"""

import gzip
import shutil
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from common import best_of, fresh_run, process, project, query, verdict
from pyarrow import csv

from fertilis.readers.formats.ddi import read_ddi

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import simulated_persons

PERSONS, DISTRICTS, DISTRICTS_IN_REGION = 50_000_000, 200, 8
_LABELS = simulated_persons.LABELS | {
    "GEOLEV1": {404001 + at: f"Region {at + 1}" for at in range(DISTRICTS // DISTRICTS_IN_REGION)},
    "GEOLEV2": {404001001 + at: f"District {at + 1}" for at in range(DISTRICTS)},
}


def write_extract(folder, persons, form):
    """The same households, again and again under new numbers. Returns their number, and the variables."""
    pool = simulated_persons.as_ipums(simulated_persons.persons(weight=50)).assign(GEOLEV2=404001001)
    pool["SERIAL"] = pool["SERIAL"] // 1000 + 10**9
    (folder / "simulated.xml").write_text(simulated_persons.codebook(pool, _LABELS))
    with (folder / "simulated.xml").open("rb") as stream:
        variables = read_ddi(stream).variables
    lines = np.frombuffer(simulated_persons.fixed_width(pool), dtype=np.uint8).reshape(len(pool), -1).copy()
    copies = round(persons / len(pool))
    with gzip.open(folder / f"simulated.{form}.gz", "wb", compresslevel=1) as file:
        for copy in range(copies):
            district = (
                (copy * len(pool) + np.arange(len(pool)) - pool["PERNUM"] + 1) * DISTRICTS // (copies * len(pool))
            )
            own = {
                "SERIAL": pool["SERIAL"] + copy * len(pool),
                "GEOLEV1": 404001 + district // DISTRICTS_IN_REGION,
                "GEOLEV2": 404001001 + district,
            }
            if form == "csv":
                rows = pa.Table.from_pandas(pool.assign(**own), preserve_index=False)
                csv.write_csv(rows, file, csv.WriteOptions(include_header=not copy))
                continue
            for name, values in own.items():
                start, end = variables[name][:2]
                lines[:, start:end] = ord("0") + values.to_numpy()[:, None] // 10 ** np.arange(end - start)[::-1] % 10
            file.write(lines.tobytes())
    return copies * len(pool), variables


def bare_read(path, form, variables):
    """Every column as a number. They are summed, so that nothing need be held."""
    if form == "csv":
        sql = f"SELECT sum(COLUMNS(*)) FROM read_csv('{path}')"
    else:
        fields = (
            f"sum(substr(line, {each.start + 1}, {each.end - each.start})::BIGINT)" for each in variables.values()
        )
        sql = f"SELECT {', '.join(fields)} FROM read_csv('{path}', header = false, columns = {{line: VARCHAR}})"
    return process(sys.executable, "-c", "import sys, duckdb; duckdb.sql(sys.argv[1]).fetchall()", sql)


def measure(scratch, form):
    small, full = (project(scratch / f"{form}_{name}") for name in ("tenth", "full"))
    write_extract(small / "extracts", PERSONS // 10, form)
    written, variables = write_extract(full / "extracts", PERSONS, form)
    cost = best_of(
        2,
        read=partial(bare_read, full / f"extracts/simulated.{form}.gz", form, variables),
        full=partial(fresh_run, full),
        small=partial(fresh_run, small),
    )
    assert (
        query(full, "SELECT records FROM core.samples WHERE geo_id = 'KE' AND subgroup = 'total'").squeeze() == written
    )
    districts = "FROM results.fertility WHERE geo_level = 'district' AND method = 'own_children'"
    assert len(query(full, districts)) == DISTRICTS * 5 * 15
    shutil.rmtree(full)
    seconds = cost["full"].seconds
    print(f"DuckDB reads {written:,} persons from .{form}.gz in {cost['read'].seconds:.1f} s")
    yield verdict("The whole run / that read", seconds / cost["read"].seconds, 2, f"{seconds:.1f} s")
    yield verdict("Peak memory in GB", cost["full"].megabytes / 1024, 2)
    yield verdict("The whole run / a tenth of the persons", seconds / cost["small"].seconds, 10)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        verdicts = [met for form in sys.argv[1:] or ("dat", "csv") for met in measure(Path(folder), form)]
    sys.exit(not all(verdicts))
