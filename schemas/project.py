"""The project file, `fertilis.toml`. Every setting is optional."""

import datetime
import re
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fertilis.schemas import defaults
from fertilis.schemas.downloads import FOLDER as DOWNLOADS

SETTINGS_FILE = "fertilis.toml"

Method = Literal[
    "birth_history",
    "reported",
    "combined",
    "benchmarked",
    "birth_history_trend",
    "own_children_pooled",
    "reverse_survival_pooled",
    "child_0_6",
    "own_children",
    "reverse_survival",
    "recent_births",
    "pf_ratio",
    "gompertz",
    "xtfr",
    "itfr",
]
Model = Literal["revised", "age_specific", "original", "regression"]
ExportFormat = Literal["parquet", "csv", "xlsx"]
TidyTable = Literal[
    "population",
    "mortality",
    "tfr",
    "asfr",
    "determinants",
    "method_mix",
    "married",
    "crosswalk",
    "aliases",
    "targets",
    "coefficients",
    "children",
    "parities",
    "births",
    "groups",
]
LifeTable = Literal[
    "un_general",
    "un_south_asian",
    "un_far_eastern",
    "un_latin_american",
    "un_chilean",
    "cd_west",
    "cd_north",
    "cd_south",
    "cd_east",
]
Unit = Literal["proportion", "percent", "per_1000", "per_woman", "per_100", "per_100000", "thousands", "millions"]

Service = Literal["hdx", "dhs", "world_bank", "wpp", "geoboundaries"]
SERVICES: tuple[Service, ...] = get_args(Service)

# Each in the default order of preference.
METHODS: tuple[Method, ...] = get_args(Method)
MODELS: tuple[Model, ...] = get_args(Model)


def _as_texts(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    return [str(item) if isinstance(item, int | float) else item for item in items]


Texts = Annotated[list[str], BeforeValidator(_as_texts)]
Proportion = Annotated[float, Field(ge=0, le=1)]
Index = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]
Year = Annotated[int, Field(ge=1500, le=2200)]
ByAge = Annotated[list[Amount], Field(min_length=7, max_length=7)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Reading(Section):
    """How to read the files of a source."""

    name: Annotated[str, Field(min_length=1)] | None = None
    table: TidyTable | Literal["persons"] | None = None
    sheet: Texts = []
    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    dash_is_zero: bool = False
    set_aside_faults: bool = False
    date: int | datetime.date | str | None = None
    day: str | None = None
    columns: dict[str, str] = {}
    value: str | None = None
    constants: dict[str, int | float | datetime.date | str] = {}
    fill_down: Texts = []
    keep: dict[str, Texts] = {}
    drop: dict[str, Texts] = {}
    unused: Texts = []
    sum: Texts = []
    recode: dict[str, dict[str, str]] = {}
    units: dict[str, Unit] = {}
    window_months: Annotated[int, Field(ge=1, le=420)] | None = None
    by: Texts = []
    district: str | None = None
    simulated: bool = False
    citation: str | None = None

    @property
    def may_be_of_persons(self) -> bool:
        return self.table == "persons" or (self.table is None and {"age", "sex"} <= self.columns.keys())


def _web_address(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or re.search(r"[\s\x00-\x1f]", parts.netloc):
        raise ValueError("it must start with https:// or http://, and a host")
    if parts.username or parts.port == 0:  # asking for the port also checks it
        raise ValueError("it must have no password, since the settings are stored in the warehouse")
    return text


def _server(text: str) -> str:
    if urlsplit(_web_address(text))[2:] not in (("", "", ""), ("/", "", "")):
        raise ValueError("give only the scheme and the host, as in https://mirror.example.org")
    return text.rstrip("/")


class Source(Reading):
    path: Texts
    url: Annotated[str, AfterValidator(_web_address)] | None = None

    @property
    def reading(self) -> Reading:
        return Reading(**self.model_dump(exclude={"path", "url"}))

    @model_validator(mode="before")
    @classmethod
    def _with_place_for_download(cls, given: Any) -> Any:
        """A download is saved at `path`, or else among the other downloads, under the last part of its url."""
        if not isinstance(given, dict) or not isinstance(url := given.get("url"), str):
            return given
        paths = _as_texts(given.get("path", []))
        if not paths:
            name = re.sub(r"[^\w.-]+", "_", unquote(urlsplit(url).path).rpartition("/")[2]).strip("._")[-100:]
            return given | {"path": f"{DOWNLOADS}/{name or 'download'}"}
        path = PurePosixPath(str(paths[0]))
        if len(paths) > 1 or path.is_absolute() or re.search(r"[*?\[\\:]|(^|/)[.~]", str(path)):
            raise ValueError("with a url, path must name one file in extracts/")
        return given | {"path": str(path if path.parts[0] == "extracts" else "extracts" / path)}


Server = Annotated[str, AfterValidator(_server)] | None


class Servers(Section):
    """Mirrors of the open services."""

    hdx: Server = None
    dhs: Server = None
    world_bank: Server = None
    wpp: Server = None
    geoboundaries: Server = None


class Download(Section):
    country: Annotated[str, Field(min_length=1)] | None = None
    off: list[Service] = []
    servers: Servers = Field(default_factory=Servers)
    every_days: Amount = 7
    timeout_seconds: Annotated[float, Field(gt=0, le=3600)] = 60

    @model_validator(mode="after")
    def _has_a_country(self) -> Self:
        if not self.country and (self.off or self.servers != Servers()):
            raise ValueError("off and servers need a country")
        return self


class Areas(Section):
    find_tree: bool = True
    not_countries: Texts = []


class Census(Section):
    life_table: LifeTable | None = None
    kind: Literal["census", "register"] | None = None


class Children(Section):
    age_at_birth: bool = False
    el_badry: bool = True
    pf_ages: Annotated[list[Literal[15, 20, 25, 30, 35, 40, 45]], Field(min_length=1)] = [20]
    pf_multipliers: Literal["coale_trussell", "brass"] = "coale_trussell"
    gompertz_oldest_age: Literal[29, 34, 39, 44] | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.age_at_birth and self.pf_multipliers == "brass":
            raise ValueError("Brass's multipliers are for ages at the census, so they cannot go with age_at_birth")
        return self


class Benchmark(Section):
    source: Texts = []


class Combined(Section):
    default_series: bool = True
    exclude: Texts = []
    project_to: Annotated[int, Field(ge=1500, le=2100)] | None = None


class Regression(Section):
    coefficients: str = "published"


class Bongaarts(Section):
    total_fecundity: Positive = defaults.TOTAL_FECUNDITY
    waiting_months: Positive = defaults.WAITING_MONTHS
    sterility: Positive = defaults.STERILITY
    sterility_by_age: ByAge = list(defaults.STERILITY_BY_AGE)
    effectiveness: dict[str, Index] = {}
    default_effectiveness: Index = 0.85
    insusceptibility: Literal["mean", "median"] = "mean"
    adolescent_correction: Literal["microdata", "always", "never"] = "microdata"
    fecundity_adjustment: ByAge | None = None
    fecundity_by_age: ByAge | None = None
    abortion_pattern: ByAge | None = None

    @property
    def method_effectiveness(self) -> dict[str, float]:
        return defaults.EFFECTIVENESS | self.effectiveness

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if unknown := sorted(set(self.effectiveness) - set(defaults.EFFECTIVENESS)):
            raise ValueError(f"effectiveness names {unknown[0]}; the methods are {', '.join(defaults.EFFECTIVENESS)}")
        for name in ("fecundity_by_age", "abortion_pattern"):
            if (pattern := getattr(self, name)) is not None and not any(pattern):
                raise ValueError(f"{name} needs a value above zero")
        return self


class Change(Section):
    pairs: list[tuple[Year, Year]] = []
    smallest_change: Proportion = 0.01

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(earlier >= later for earlier, later in self.pairs):
            raise ValueError("each pair must be [earlier year, later year]")
        return self


class Kullback(Section):
    reference_geo_id: str | None = None
    reference_year: Year | None = None

    @model_validator(mode="after")
    def _together(self) -> Self:
        if (self.reference_geo_id is None) != (self.reference_year is None):
            raise ValueError("reference_geo_id and reference_year go together")
        return self


class Indicators(Section):
    methods: list[Method] = []
    models: list[Model] = []


class Target(Section):
    year: Year
    tfr: Annotated[float, Field(gt=0, le=15)] | None = None
    cpr: Proportion | None = None
    cbr: Annotated[float, Field(gt=0, le=100)] | None = None
    asfr: ByAge | None = None
    effectiveness: Index | None = None
    method_mix: dict[str, Amount] = {}
    cm: Index | None = None
    ci: Index | None = None
    ca: Index | None = None
    abortion_rate: Amount | None = None
    population: Positive | None = None
    women: Positive | None = None
    married_women: Positive | None = None

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if sum(aim is not None for aim in (self.tfr, self.cpr, self.asfr)) != 1:
            raise ValueError("give exactly one of tfr, cpr and asfr")
        if unknown := sorted(set(self.method_mix) - set(defaults.EFFECTIVENESS)):
            raise ValueError(f"method_mix names {unknown[0]}; the methods are {', '.join(defaults.EFFECTIVENESS)}")
        if self.method_mix and abs(sum(self.method_mix.values()) - 1) > 0.011:
            raise ValueError("the shares in method_mix must sum to 1")
        if self.asfr is not None and not 0 < 5 * sum(self.asfr) <= 15:
            raise ValueError("asfr must be in births per woman-year")
        return self


class Scenario(Section):
    name: Annotated[str, Field(min_length=1)]
    source: Texts = []
    geo_id: Texts = []
    geo_level: Texts = []
    subgroup: Texts = ["total"]
    base_year: Year | None = None
    patterns: dict[str, Annotated[list[Positive], Field(min_length=7, max_length=7)]] = {}
    resolution: Annotated[float, Field(ge=0.0001, le=0.5)] = 0.01
    target: list[Target] = []

    @model_validator(mode="after")
    def _one_target_a_year(self) -> Self:
        if len({target.year for target in self.target}) < len(self.target):
            raise ValueError("two targets have the same year")
        return self


class Export(Section):
    formats: list[ExportFormat] = []
    folder: str = "exports"


class Report(Section):
    title: str = "Fertility and its determinants"
    map: str | None = None
    map_property: str | None = None


class Schedule(Section):
    settle_seconds: Amount = 5


class Settings(Section):
    ignore: Texts = []
    source: list[Source] = []
    download: Download = Field(default_factory=Download)
    areas: Areas = Field(default_factory=Areas)
    census: Census = Field(default_factory=Census)
    children: Children = Field(default_factory=Children)
    benchmark: Benchmark = Field(default_factory=Benchmark)
    combined: Combined = Field(default_factory=Combined)
    regression: Regression = Field(default_factory=Regression)
    bongaarts: Bongaarts = Field(default_factory=Bongaarts)
    aarg: Change = Field(default_factory=Change)
    kullback: Kullback = Field(default_factory=Kullback)
    indicators: Indicators = Field(default_factory=Indicators)
    scenario: list[Scenario] = []
    export: Export = Field(default_factory=Export)
    report: Report = Field(default_factory=Report)
    schedule: Schedule = Field(default_factory=Schedule)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({scenario.name for scenario in self.scenario}) < len(self.scenario):
            raise ValueError("two scenarios have the same name")
        places = {(source.path[0], source.url) for source in self.source if source.url}
        if len(dict(places)) < len(places):
            raise ValueError("two urls would be saved under one name, so give each [[source]] its own path")
        return self
