"""What the codes of a survey's variables mean. Labels decide, and the standard codes serve where there are none."""

import re
from dataclasses import dataclass, replace

from fertilis.schemas.names import words

NO_ANSWER = "no answer"
_NO_ANSWER = re.compile(
    r"(missing|dk|don t know|do not know|no response|inconsistent|non reponse|manquante?|nsp|ne sait pas|no sabe"
    r"|no responde|sin respuesta|nao sabe|em falta| )+"
)


def plain(label: str) -> str:
    return " ".join(words(label))


def is_no_answer(label: str) -> bool:
    return bool(_NO_ANSWER.fullmatch(plain(label)))


@dataclass(frozen=True)
class Codebook:
    """`patterns` has each meaning, and what to look for in a label. The first that is found wins."""

    patterns: dict[str, str]
    codes: dict[float, str]
    labels_needed: bool = False  # a label that is not understood is then never taken for the standard one

    def meaning_of(self, label: str) -> str | None:
        if is_no_answer(label):
            return NO_ANSWER
        text = plain(label)
        # A label that is the name of a meaning, as recode gives, comes before any pattern.
        named = (meaning for meaning in self.patterns if plain(meaning) == text)
        found = (meaning for meaning, pattern in self.patterns.items() if re.search(pattern, text))
        return next(named, None) or next(found, None)

    def in_mics(self, codes: dict[float, str]) -> "Codebook":
        """Each country writes its own labels, and may change the codes."""
        return replace(self, codes=codes, labels_needed=True)


YES_OR_NO = Codebook(
    {"yes": r"^(yes|oui|si|sim|true|alive|living)\b", "no": r"^(no|non|nao|not|false|unsure|dead|died)\b"},
    {0: "no", 1: "yes", 8: NO_ANSWER, 9: NO_ANSWER},
)
UNION = Codebook(
    {
        "never in union": "never|jamais|nunca|single|celibataire|solte",
        "formerly in union": "former|previous|ancien|anterior|anterieur|precedem|autrefois|alguna vez|estuvo|esteve",
        "in union": "^(current|actuel|actual|atual|married|in union|en union)",
    },
    {0: "never in union", 1: "in union", 2: "formerly in union", 9: NO_ANSWER},
)
SAMPLE = Codebook({"ever married": "ever married", "all women": "all wom"}, {0: "all women", 1: "ever married"})
RECENT_SEX = Codebook(
    {"no": "^(never|not active)", "yes": "^active"}, {0: "no", 1: "yes", 2: "no", 3: "no", 8: NO_ANSWER, 9: NO_ANSWER}
)
RESULT = Codebook(
    {"completed": "^(complet|rempli|termine|concluid|entrevista completa)", "other": "."},
    {1: "completed"} | dict.fromkeys([*range(2, 10), 96], "other"),
)
METHOD_TYPE = Codebook(
    {"none": "^no", "traditional": "folk|trad", "modern": "modern"},
    {0: "none", 1: "traditional", 2: "traditional", 3: "modern", 8: NO_ANSWER, 9: NO_ANSWER},
)
METHOD = Codebook(
    {
        "none": "^(not using|no method|none|not currently|aucune)",
        "male_sterilisation": r"\bmale steril|vasect|steril\w+ masc",
        "female_sterilisation": r"female steril|tubal|tubect|ligation|steril\w+ fem",
        "emergency": "emergen|urgence",
        "iud": r"\b(iud|diu|iucd|ppiud|sterilet)\b|intra ?uterin",
        "injectable": "inject|inyec|injec|injet|depo|sayana",
        "implant": "implan|norplant",
        "pill": r"\bpill|pilul|pildora|pastilla",
        "female_condom": r"female condom|(condo[mn]|preservati\w+) fem",
        "condom": "condo[mn]|preservati|nirodh",
        "diaphragm": "diaphrag|diafrag",
        "foam_jelly": "foam|jelly|mousse|gelee|espuma|spermicid",
        "lam": r"lactation|\b(lam|mama|mela)\b|allaitement maternel|lactancia",
        "standard_days": r"standard days|\bsdm\b|jours fixes|dias fijos|cycle ?beads",
        "rhythm": r"periodi|rh?ythm|ritmo|calendar|safe period",
        "withdrawal": "withdraw|retrait|retiro|coit",
        "abstinence": "abstinen",
        "other_modern": r"other modern|autres? \w* ?modern|o(u?)tro \w* ?modern|\b(patch|ring)\b",
        "other_traditional": r"tradi|folk|herb|gris gris|amulet|\b(other|autres?|otro|outro)( method)?$",
    },
    {
        **{0: "none", 1: "pill", 2: "iud", 3: "injectable", 4: "diaphragm", 5: "condom", 6: "female_sterilisation"},
        **{7: "male_sterilisation", 8: "rhythm", 9: "withdrawal", 10: "other_traditional", 11: "implant"},
        **{12: "abstinence", 13: "lam", 14: "female_condom", 15: "foam_jelly", 16: "emergency", 17: "other_modern"},
        **dict.fromkeys((97, 98, 99), NO_ANSWER),
    },
)
