"""The `meta` schema: the record of runs, and what a reader needs to interpret the rest."""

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
KEPT, CHECKED, PASSED_OVER, LABEL = "stored", "checked as a total", "passed over", "read as a label"
FIGURE_COUNTS = Table(
    "meta.figure_counts",
    "What the last run did with the numbers in each table that it read. Every number is counted once.",
    "file fate reason",
    "figures",
)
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
    "The headline figures that the last run withdrew, or revised by 0.0005 or more.",
    "table_name row_key indicator",
    "source geo_id subgroup old_value new_value",
    {"indicator": "The column", "old_value": "The figure before the run, as meta.history has it"},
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
    "Every headline figure that any run published, to within 0.0005, and the runs in which it stood. It is a view of"
    " the results and of meta.superseded.",
    "table_name indicator source geo_id subgroup year method model scenario sex year_from first_run",
    "last_run value",
    {
        "indicator": "The column",
        "year": "The figure's year; for a change, the later year",
        "sex": "For age quality, whose ages",
        "year_from": "For a change, the earlier year",
    },
)
SUPERSEDED = Table(
    "meta.superseded",
    "What meta.history stores: the figures that are no longer in the results. Query meta.history instead.",
    HISTORY.key,
    HISTORY.values,
    HISTORY.meanings
    | {
        "last_run": "The last run in which it stood; null if it has since moved by less than 0.0005",
        "value": "The figure; null to say that there was none until last_run",
    },
)
SEALS = Table(
    "meta.seals",
    "Checksums of what the last run published, by which edits are noticed.",
    "table_name",
    "seal",
    {"table_name": "The table or view; or a schema, for the checksum of its comments"},
)
_OF_RUNS = (RUNS, FILES, STEPS, FIGURE_COUNTS, FINDINGS, TABLES, REVISIONS, REVISED_FIGURES, SUPERSEDED)
STORED = (FORMAT, *_OF_RUNS, FLAGS, PREFERENCES, SEALS)

LINEAGE = Table(
    "meta.lineage",
    "For each table, the run that produced it, with that run's settings, version and files.",
    "table_name file source",
    "run_id started_at package_version settings sha256",
)
