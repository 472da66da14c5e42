"""The data dictionary as Markdown. `make docs` writes it to docs/dictionary.md."""

from fertilis.schemas.catalogue import PUBLISHED
from fertilis.schemas.fields import FIELDS
from fertilis.schemas.flags import MEANINGS, caution_of

_SHARED = ("source", "geo_id", "geo_name", "geo_level", "subgroup", "flags", "caution", "file", "row")


def data_dictionary() -> str:
    lines = [
        "# Data dictionary",
        "",
        "Generated from the schemas by `make docs`. The same texts are the comments in the warehouse.",
        "Figures are proportions or per-woman rates, but for the GFR and CBR (per 1,000) and columns named `*_pct`.",
        "",
        "## Columns that many tables share",
        "",
        *_table(("Column", "Meaning"), [(f"`{name}`", FIELDS[name].description) for name in _SHARED]),
    ]
    for table in PUBLISHED.values():
        fields = table.published_fields
        own = {name: field for name, field in fields.items() if name not in _SHARED or field != FIELDS[name]}
        shared = ", ".join(f"`{name}`" for name in fields if name not in own)
        key = ", ".join(f"`{name}`" for name in table.key_columns)
        about = [f"One row per {key}." * bool(key), f"Shared columns: {shared}." * bool(shared)]
        lines += [f"## {table.name}", "", table.description, "", " ".join(filter(None, about)), ""]
        lines += _table(
            ("Column", "Type", "Meaning"), [(f"`{name}`", each.kind, each.description) for name, each in own.items()]
        )
    flags: list[tuple[str, ...]] = [(f"`{name}`", caution_of(name), text) for name, text in MEANINGS.items()]
    lines += ["## Flags", "", *_table(("Flag", "Caution", "Meaning"), flags)]
    return "\n".join(lines)


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows)] + [""]


if __name__ == "__main__":
    print(data_dictionary(), end="")
