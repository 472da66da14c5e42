"""`fertilis init`: the files of a new project."""

import os
from pathlib import Path

from fertilis.flows.engine.project import open_project
from fertilis.flows.run.fetching.jobs import nation_of
from fertilis.schemas.countries.world import Nation
from fertilis.schemas.findings import FertilisError
from fertilis.schemas.project import SETTINGS_FILE
from fertilis.warehouse.files.atomic import write_text

TEMPLATES = {
    "population": "geo_id,geo_name,parent_id,subgroup,date,sex,age,population",
    "children": "geo_id,date,age,women,children_born,children_surviving,births",
    "parities": "geo_id,date,age,parity,women",
    "mortality": "geo_id,year,q5,imr,q45_15",
    "tfr": "geo_id,year,tfr",
    "asfr": "geo_id,year,age,asfr,women",
    "determinants": "geo_id,year,tfr,tmfr,cpr,effectiveness,ppi_months,abortion_rate",
    "method_mix": "geo_id,year,contraceptive,prevalence",
    "married": "geo_id,year,age,married,women,cpr",
    "targets": "scenario,geo_id,year,target_tfr,target_cbr,population,women,married_women",
    "crosswalk": "from_id,to_id,share,weight",
    "groups": "group_name,geo_id,kind",
    "aliases": "alias,parent_id,geo_id",
    "coefficients": "response,term,coefficient",
}


def write_scaffold(folder: Path) -> int:
    """Returns how many files were written. None is ever overwritten."""
    for name in ("extracts", "templates"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    files = {folder / "templates" / f"{name}.csv": f"{header}\n" for name, header in TEMPLATES.items()}
    files[folder / SETTINGS_FILE] = (Path(__file__).parent / "commented.toml").read_text(encoding="utf-8")
    new = {path: text for path, text in files.items() if not os.path.lexists(path)}
    for path, text in new.items():
        path.write_text(text, encoding="utf-8")
    return len(new)


def set_country(folder: Path, nation: Nation) -> None:
    """Adds to the end of the settings, and changes nothing that the user has written."""
    path, settings = folder / SETTINGS_FILE, open_project(folder).settings
    if settings.download.country and nation_of(settings.download.country) == nation:
        return
    line = f'country = "{nation.name}"'
    if "download" in settings.model_fields_set or path.read_bytes().startswith((b"\xff\xfe", b"\xfe\xff")):
        raise FertilisError(f"{path} was left as it is. Set {line} under [download] there.")
    section = f"## This lets fertilis use the network, to download the country's open data.\n[download]\n{line}\n"
    write_text(path, f"{path.read_bytes().decode()}\n{section}")
