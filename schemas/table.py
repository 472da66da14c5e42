"""How a table is declared. Its SQL, pandera schema, comments and dictionary all derive from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from fertilis.schemas.fields import FIELDS, Field


@dataclass(frozen=True, eq=False)
class Table:
    """`key`, `values` and `required` are field names, separated by spaces. `meanings` rewords a field for this table.

    A step may leave out the values that its method does not give, but not those that are `required`.
    """

    name: str
    description: str
    key: str
    values: str
    meanings: dict[str, str] = field(default_factory=dict)
    required: str = ""

    @property
    def short_name(self) -> str:
        return self.name.partition(".")[2]

    @property
    def export_name(self) -> str:
        """The name of its file or sheet. The dashboard's have a prefix, since the results have some of their names."""
        return f"dashboard_{self.short_name}" if self.name.startswith("dashboard.") else self.short_name

    @cached_property
    def key_columns(self) -> list[str]:
        return self.key.split()

    @cached_property
    def fields(self) -> dict[str, Field]:
        """The columns that a step produces."""
        return {name: self._field(name) for name in (self.key + " " + self.values).split()}

    @cached_property
    def figures(self) -> list[str]:
        return [name for name, field in self.fields.items() if field.kind == "number" and name != "ref_date"]

    @cached_property
    def published_fields(self) -> dict[str, Field]:
        """The columns in the warehouse, where a results table also names its areas and grades its flags."""
        if self.name.startswith("dashboard.") and "geo_name" in self.fields:
            return {name: self.fields[name] for name in ("geo_id", "geo_name")} | self.fields
        if not self.name.startswith("results."):
            return self.fields
        leading = {name: self._field(name) for name in ("source", "geo_id", "geo_name", "geo_level", "subgroup")}
        return leading | self.fields | {"caution": self._field("caution")}

    def _field(self, name: str) -> Field:
        declared = FIELDS[name]
        return replace(declared, description=self.meanings[name]) if name in self.meanings else declared


def tables_among(names: Mapping[str, object]) -> tuple[Table, ...]:
    """The tables that a module has declared so far, so that it need not list them again."""
    return tuple(value for value in names.values() if isinstance(value, Table))
