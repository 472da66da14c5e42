"""`fertilis init`: the files of a new project."""

import os
from pathlib import Path

from fertilis.schemas.project import SETTINGS_FILE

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
