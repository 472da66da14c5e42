"""Which country a MICS survey is of. Its files do not say, but the name of its download does.

Many surveys are of one province or one people, as "Pakistan Punjab MICS5 Datasets" is. Such a name gives no country.
"""

import re
from pathlib import PurePosixPath

from fertilis.readers.extract import Extract
from fertilis.schemas.countries.world import nation_named
from fertilis.schemas.findings import Finding, refusal
from fertilis.schemas.names import words

_ROUND_OR_YEAR = re.compile(r"mics ?\d?(?!\d)|mics|(?<!\d)(19|20)\d\d(?!\d)", re.IGNORECASE)
_FILLER = re.compile(r"\d\d?|round|spss|stata|data|datasets?|files?|final|survey|wm|sav|dta|csv|parquet|zip|gz")
_SAY_SO = 'Say so in a [[source]], as in constants = { geo_id = "GH" }'


def country_of(extract: Extract) -> str:
    """From the settings, or else from the innermost name in the file's path that gives a country."""
    if given := extract.options.constants.get("geo_id"):
        return str(given)
    names = PurePosixPath(extract.place).parts[::-1]
    for at, name in enumerate(names):
        before_mics = re.split("mics", name, flags=re.IGNORECASE)[0]
        nation = nation_named(_place_in(name)) or nation_named(_place_in(before_mics))
        if not nation:
            continue
        of_downloads = (each for each in names[: at + 1] if "mics" in each.lower())
        if longer := [each for each in of_downloads if _place_in(each) and not nation_named(_place_in(each))]:
            message = f'The survey is taken to be of all {nation.name}, though its name is "{longer[0]}".'
            extract.report([Finding("warning", message, f"{_SAY_SO}. For a part, give its geo_id and parent_id.")])
        return nation.iso2
    raise refusal("A MICS file does not say which country it is of.", f"{_SAY_SO}, or put it in a folder of that name.")


def _place_in(name: str) -> str:
    """What is left of "Nepal 2014 MICS_Datasets" without the words that any download may have."""
    return " ".join(word for word in words(_ROUND_OR_YEAR.sub(" ", name)) if not _FILLER.fullmatch(word))
