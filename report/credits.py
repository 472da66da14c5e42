"""The sources of a report, under names that a reader knows, and with the credit that is due."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from fertilis.schemas.downloads import Downloaded
from fertilis.schemas.findings import listed
from fertilis.warehouse.database.connection import Connection, records

# Their licence asks for credit. The flags show when they are used.
_BUILT_IN = {
    "Built-in TFR: World Population Prospects 2024 (United Nations, CC BY 3.0 IGO)": {"default_series"},
    "Inferred mortality and age patterns: fitted to World Population Prospects 2024 (United Nations, CC BY 3.0 IGO)": {
        "mortality_inferred",
        "standard_pattern",
        "default_mean_age",
    },
    "Built-in mortality and age patterns: World Population Prospects 2019 (United Nations, CC BY 3.0 IGO)": {
        "default_mortality",
        "default_pattern",
    },
}
# The names that readers make for sources, and their titles. A year at the end of a name is kept.
_TITLES = {
    r"[A-Z]{2}(\d{4})([A-Z]{3})": r"\2 \1",  # as GH2014DHS
    r"india_(\d{4})_c(\d\d)": r"Census of India \1, table C-\2",
    r"india_(\d{4})_f(\d\d)": r"Census of India \1, table F-\2",
    r"india_(\d{4})_pca": r"Census of India \1, Primary Census Abstract",
    r"nfhs_(\d)": r"National Family Health Survey \1",
    r"dhs_.+?_(\d{4})_members": r"DHS \1, household members",
    r"dhs_.+?": "DHS",
    r"ipums_(\d{4})_acs": r"American Community Survey \1 (IPUMS)",
    r"ipums_(\d{4})_prcs": r"Puerto Rico Community Survey \1 (IPUMS)",
    r"ipums_[a-z_]+?": "IPUMS sample",
    r"persons(?:_[a-z]{2})?": "Census records",
    r"mics_.+?": "MICS",
    "brazil": "Census of Brazil",
    "sinasc": "Registered births",
    "cod_ps|hapi|population": "Population by age",
    "wpp": "World Population Prospects",
    "world_bank": "World Bank series",
    "hfd": "Human Fertility Database",
    "hmd": "Human Mortality Database",
    "owid": "Our World in Data",
    "wcu": "World Contraceptive Use",
    "tfr": "Total fertility rates",
    "asfr": "Fertility rates by age",
    "mortality": "Mortality rates",
    "groups": "Groups of areas",
    "crosswalk": "Changes of boundary",
    "aliases": "Spellings of areas",
    "determinants": "Proximate determinants",
    "married": "Marriage by age",
    "children": "Children ever born",
}


def _sources(connection: Connection) -> list[dict[str, Any]]:
    return records(
        connection,
        """SELECT source, simulated, citation, files FROM core.sources LEFT JOIN (
            SELECT source, list(DISTINCT file ORDER BY file) AS files FROM meta.files
            WHERE run_id = (SELECT max(run_id) FROM meta.runs) GROUP BY source) USING (source)
        ORDER BY source, layout""",
    )


def _title(source: str) -> str:
    for pattern, title in _TITLES.items():
        if found := re.fullmatch(rf"(?:{pattern})(?:_(?P<year>\d{{4}}))?", source):
            return found.expand(title) + (f" {found['year']}" if found["year"] else "")
    return source  # the user's own name for it


def source_names(connection: Connection) -> dict[str, str]:
    """Sources that would have the same title keep their own names."""
    titles = {source: _title(source) for (source,) in connection.execute("SELECT source FROM core.sources").fetchall()}
    uses = Counter(titles.values())
    return {source: title if uses[title] == 1 else source for source, title in titles.items()}


def credits_of(connection: Connection, downloads: Mapping[str, Downloaded], maps: Sequence[str]) -> list[str]:
    """A line for each credit. The sources that have none come first, each with its files."""
    uncited, cited, names = {}, defaultdict(list), source_names(connection)
    for row in _sources(connection):
        name = names[row["source"]] + (" (simulated)" if row["simulated"] else "")
        files = row["files"] or []
        credits = [_credit(downloads[file], row["citation"]) for file in files if file in downloads]
        if credit := next(iter(credits), row["citation"]):
            cited[credit].append(name)
        else:
            uncited[row["source"]] = f"{name}, from {listed((PurePosixPath(file).name for file in files), 3)}"
    for file in dict.fromkeys(maps):
        cited[_credit(downloads[file]) if file in downloads else PurePosixPath(file).name].append("Map")
    lines = [f"{listed(dict.fromkeys(own), 20)}: {credit}" for credit, own in cited.items()]
    return [*uncited.values(), *lines, *_built_in_credits(connection)]


def _credit(download: Downloaded, citation: str | None = None) -> str:
    credit = download.credit if download.country else citation or download.credit
    return f"{credit}. Licence: {download.licence}. Downloaded on {download.date}."


def _built_in_credits(connection: Connection) -> list[str]:
    found = connection.execute("SELECT DISTINCT flags FROM results.fertility WHERE flags IS NOT NULL").fetchall()
    used = {flag for (flags,) in found for flag in flags.split("; ")}
    return [credit for credit, flags in _BUILT_IN.items() if used & flags]
