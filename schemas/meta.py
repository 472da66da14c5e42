"""The `meta` schema: the ledger of runs, and what a reader needs to interpret the rest."""

from fertilis.schemas.table import Table

FORMAT = Table("meta.format", "The format of this warehouse.", "format_version", "")
RUNS = Table(
    "meta.runs",
    "Every run that published.",
    "run_id",
    "started_at seconds mode package_version code_hash fingerprint settings",
)
FILES = Table("meta.files", "The files that each run read.", "run_id file source", "layout sha256 bytes")
STEPS = Table("meta.steps", "The steps of each run.", "run_id step", "reused seconds", {"seconds": "How long it took"})
FINDINGS = Table(
    "meta.findings", "The warnings and notes of the last run.", "", "severity file row column message remedy"
)
TABLES = Table(
    "meta.tables", "The run and step that last changed each table.", "table_name", "run_id step content_hash rows"
)
REVISIONS = Table(
    "meta.revisions", "How many published rows each run changed.", "run_id table_name", "added removed revised"
)
REVISED_FIGURES = Table(
    "meta.revised_figures",
    "The headline figures that the last run revised or withdrew.",
    "table_name row_key indicator",
    "source geo_id subgroup old_value new_value",
    {"indicator": "The column"},
)
FLAGS = Table(
    "meta.flags",
    "What each flag means.",
    "flag",
    "meaning caution",
    {"caution": "major if it can change a conclusion, else minor"},
)
PREFERENCES = Table(
    "meta.preferences",
    "The order in which results.indicators prefers methods and models.",
    "kind name",
    "rank",
    {"rank": "1 for the most preferred"},
)
HISTORY = Table(
    "meta.history",
    "Every headline figure that any run published, and the runs in which it stood.",
    "table_name indicator source geo_id subgroup year method model scenario sex year_from first_run",
    "last_run value",
    {
        "indicator": "The column",
        "year": "The figure's year; for a change, the later year",
        "sex": "For age quality, whose ages",
        "year_from": "For a change, the earlier year",
    },
)
SEALS = Table(
    "meta.seals", "Checksums of what the last run published, by which edits are noticed.", "table_name", "seal"
)
LEDGER = (RUNS, FILES, STEPS, FINDINGS, TABLES, REVISIONS, REVISED_FIGURES, HISTORY, FLAGS, PREFERENCES)
STORED = (FORMAT, *LEDGER, SEALS)

LINEAGE = Table(
    "meta.lineage",
    "For each table, the run that produced it, with that run's settings, version and files.",
    "table_name file source",
    "run_id started_at package_version settings sha256",
)
