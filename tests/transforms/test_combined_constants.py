"""The manual's tables of the combined series' constants, against the code."""

import re
from operator import attrgetter
from types import SimpleNamespace

from fertilis.schemas.countries.india import INDIA
from fertilis.transforms import uncertainty
from fertilis.transforms.combined import constants
from support import ROOT

PAGE = (ROOT / "docs/combined-model.md").read_text(encoding="utf-8")


def listed(name_pattern):
    """The name and value in each row that also has a meaning and an origin."""
    rows = re.findall(rf"^\| `({name_pattern})` \| (\S+) \| [^|]+ \| [^|]+ \|$", PAGE, flags=re.MULTILINE)
    return sorted((name, float(value)) for name, value in rows)


def test_the_manual_lists_each_constant_once_with_its_value():
    in_code = sorted((name, value) for name, value in vars(constants).items() if name.isupper())
    assert listed(r"\w+") == in_code


def test_the_manual_has_the_values_of_the_shared_constants():
    owners = SimpleNamespace(uncertainty=uncertainty, INDIA=INDIA)
    shared = listed(r"\w+\.[\w.]+")
    assert shared and shared == [(name, attrgetter(name)(owners)) for name, _ in shared]
