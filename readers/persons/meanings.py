"""What the labels of a person's answers mean. Each function takes a variable and one of its codes.

Labels decide, because codes differ between files. In IPUMS USA, for one, the code 1 is labelled "No children".
Only where a variable has no labels is a code taken for the number that it is.
"""

import re
from collections.abc import Callable, Mapping
from functools import wraps

from fertilis.readers.languages import keys_of, kinds_in
from fertilis.readers.persons.variables import NUMBER, NotUnderstood, Unlabelled, Variable, plain_code
from fertilis.readers.surveys.codebooks import is_no_answer, plain
from fertilis.readers.tables.ages import OLDEST_AGE, OPEN, Age, parse_age
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import parse_sex
from fertilis.schemas.persons import (
    FEMALE,
    FORMERLY_IN_UNION,
    IN_UNION,
    MALE,
    NEVER_MARRIED,
    NOT_ASKED,
    UNKNOWN,
    Relationship,
)

Meaning = Callable[[Variable, str], int]

# All patterns are for a label in lower case, without accents or punctuation. The first that is found wins.
_NOT_ASKED = re.compile(
    r"^(niu|n a|not in universe|not applicable|not asked|no aplica|sans objet|nao (se )?aplica\w*)\b"
)
_UNKNOWN = re.compile(r"^(unknown|missing|suppressed|illegible|blank|undocumented)\b|\bnot (identifi\w+|reported)\b")
_NOT_STATED = keys_of("not_stated")
_YES = re.compile(r"^(yes|oui|si|sim|true)\b")
_NO_OR_NONE = re.compile(r"^(no|non|nao|false|none|zero|aucune?|ningun[oa]?|nenhuma?|childless)\b")
_MARITAL_STATUS = {
    NEVER_MARRIED: r"never|^single|^unmarried$|^engaged|celibat|jamais|nunca|solte",
    FORMERLY_IN_UNION: r"separ|divor|widow|annul|anulad|veuf|veuve|viud|viuv|desquit|former|not living|no longer",
    IN_UNION: r"married|union|living (together|with)|cohabit|partner|monogam|polygam"
    r"|^marie|casad|uniao|unid[oa]|conviv",
}
_STATUS_OF_KIND = {
    "single": NEVER_MARRIED,
    "widowed": FORMERLY_IN_UNION,
    "divorced": FORMERLY_IN_UNION,
    "married": IN_UNION,
}
_RELATIONSHIPS: dict[int, str] = {
    Relationship.OTHER: r"^(non ?relat|not relat|unrelat|other non|no pariente|sans lien|foster|tutor|god|ex spouse)"
    r"|^adopt|servant|employee|friend|roomer|mate\b|boarder|domesti|\badopt(if|ive|ivo|iva)\b",
    Relationship.OTHER_RELATIVE: r"^(other rel|autres? parent|otros? (pariente|familiar)|outro parente|great|bisn)"
    r"|grand ?(parent|father|mother)",
    Relationship.CHILD_IN_LAW: r"^(?!child child).*(child|son|daughter)\w* in law|(spouse|partner) of child"
    r"|yerno|nuera|genro|nora|gendre|belle fille|\bbru\b",
    Relationship.GRANDCHILD: r"^grand ?(child|son|daughter)|\bni?et[oa]|petite?s? (fil|enfant)",
    Relationship.STEPCHILD: r"^step ?(child|son|daughter)|child of \w* ?partner|hijastr|^entead",
    Relationship.NEPHEW: r"nephew|niece|neveu|sobrin",
    Relationship.SIBLING: r"sibling|brother|sister|herman|irma|frere|soeur|cunad|cunhad",
    Relationship.CHILD: r"^((biological|natural|own) )?(child|son|daughter)|^(hij|filh|fils|fille|enfant)",
    Relationship.SPOUSE: r"spouse|wife|husband|partner|union|epou|conjoint|conyug|espos|conjuge|compan",
    Relationship.PARENT: r"^(parent|father|mother|padre|madre|pai|mae|pere|mere|suegr|sogr)",
    Relationship.HEAD: r"head|householder|reference person|^self|^(chef|jef[ea]|responsavel)|(persona|pessoa) (de )?re",
}


def no_answer(label: str) -> int | None:
    """NOT_ASKED or UNKNOWN, if that is what the label says."""
    text = plain(label)
    if _NOT_ASKED.search(text):
        return NOT_ASKED
    return UNKNOWN if not text or _UNKNOWN.search(text) or key_of(label) in _NOT_STATED or is_no_answer(label) else None


def _or_no_answer(meaning: Meaning) -> Meaning:
    @wraps(meaning)
    def checked(variable: Variable, code: str) -> int:
        reason = no_answer(variable.label(code))
        return meaning(variable, code) if reason is None else reason

    return checked


def _whole_number(variable: Variable, code: str, what: str) -> int:
    """Of a label that is a number. A negative one is a code for no answer."""
    numbered = ((key, label) for key, label in variable.labels.items() if NUMBER.fullmatch(label))
    codes_are_not_numbers = any(key != plain_code(label) for key, label in numbered)
    if codes_are_not_numbers and plain_code(code) not in variable.labels and not variable.is_recoded:
        raise NotUnderstood(what)
    number = float(variable.label(code))
    return int(number) if 0 <= number < 1e15 else UNKNOWN


def age_group(variable: Variable, code: str) -> Age:
    """The label must be an answer. An end of None stands for a single year."""
    what = "an age, or a five-year group"
    label = variable.label(code)
    if NUMBER.fullmatch(label):
        years = _whole_number(variable, code, what)
        return Age(years if years <= OLDEST_AGE else UNKNOWN, None)
    try:
        found = parse_age(re.sub(r"(?<=\S) ?\(.*\)", "", label))  # as in "90 (90+ in 1980 and 1990)"
    except ValueError:
        raise NotUnderstood(what) from None
    is_too_wide = found.end not in (None, OPEN) and found.start // 5 != (found.end - 1) // 5 and found.start < 65
    if found.start < 0 or is_too_wide:
        raise NotUnderstood(what)
    return Age(found.start, None) if found.end == found.start + 1 else found


@_or_no_answer
def age(variable: Variable, code: str) -> int:
    return age_group(variable, code).start


def sex(variable: Variable, code: str, beside: frozenset[str]) -> int:
    """`beside` has the keys of the variable's other labels, since M is a woman beside H."""
    label = plain_code(variable.label(code))
    if label in ("8", "9", "98", "99") or no_answer(label):
        return UNKNOWN
    what = '"male", "female"'
    if label.isdecimal() and "0" in beside:  # the 1 may then be either sex
        raise NotUnderstood(what)
    try:
        return {"male": MALE, "female": FEMALE, "other": UNKNOWN}[parse_sex(label, beside)]
    except (ValueError, KeyError):
        raise NotUnderstood(what) from None


@_or_no_answer
def count(variable: Variable, code: str) -> int:
    """Of children or of births. "4+" is 4, and "yes" is 1."""
    label = variable.label(code)
    if NUMBER.fullmatch(label):
        return _whole_number(variable, code, "a number")
    if found := re.match(r"(\d{1,2})\b(?! ?(-|to) ?\d)", label):
        return int(found[1])
    if _YES.match(plain(label)) or _NO_OR_NONE.match(plain(label)):
        return int(bool(_YES.match(plain(label))))
    raise NotUnderstood("a number")


@_or_no_answer
def mother_line(variable: Variable, code: str) -> int:
    """Any label in words, such as "mother not in household", means that she is not there."""
    label = variable.label(code)
    return _whole_number(variable, code, "a number") if NUMBER.fullmatch(label) else 0


def is_doubted_mother(variable: Variable, code: str) -> int:
    """IPUMS gives 0 for a child's own mother, and a number for each reason to doubt it."""
    return int(plain_code(code) not in ("0", "") and not no_answer(variable.label(code)))


def is_resident(variable: Variable, code: str) -> int:
    """Someone of whom it is not known is left out, as a visitor is."""
    label = variable.label(code)
    if no_answer(label) or label == "0" or _NO_OR_NONE.match(plain(label)) or "visit" in plain(label):
        return 0
    if label == "1" or _YES.match(plain(label)) or "resident" in plain(label):
        return 1
    raise NotUnderstood('"yes", "no"')


def _first_found(patterns: Mapping[int, str], label: str) -> int | None:
    return next((meaning for meaning, pattern in patterns.items() if re.search(pattern, plain(label))), None)


@_or_no_answer
def marital_status(variable: Variable, code: str) -> int:
    what, label = '"never married", "married", "formerly married"', variable.label(code)
    if NUMBER.fullmatch(label):
        raise Unlabelled(what)
    in_other_languages = (status for kind, status in _STATUS_OF_KIND.items() if kind in kinds_in(label))
    found = _first_found(_MARITAL_STATUS, label)
    found = next(in_other_languages, None) if found is None else found
    if found is None:
        raise NotUnderstood(what)
    return found


@_or_no_answer
def relationship(variable: Variable, code: str) -> int:
    """There are too many to know them all, so one that is not known links no child."""
    label = variable.label(code)
    if NUMBER.fullmatch(label):
        raise Unlabelled('"head", "spouse", "child", "child-in-law", "grandchild", "sibling", "other relative"')
    found = _first_found(_RELATIONSHIPS, label)
    return Relationship.OTHER if found is None else found
