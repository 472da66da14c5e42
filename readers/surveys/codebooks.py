"""What the codes of a survey's variables mean. A standard code stands unless its label contradicts it."""

import re
from dataclasses import dataclass, replace

from fertilis.schemas.names import words

NO_ANSWER = "no answer"
# In English, French, Spanish and Portuguese. A label may join several, as "DK or not sure" does.
_NOT_ANSWERED = (
    "missing|dk|don t know|do not know|no response|no answer|not stated|inconsistent|unsure|not sure"
    "|non reponse|pas de reponse|non declaree?|manquante?|nsp|ne sait pas|pas sure?"
    "|no sabe|no responde|sin respuesta|omitido|no reportado|no (esta )?segura"
    "|nao sabe|em falta|sem (resposta|informacao)|nao tem certeza|nao esta certa"
)
_NO_ANSWER = re.compile(rf"({_NOT_ANSWERED})(( or| ou| o)? ({_NOT_ANSWERED}|ns))*")
# Windows-1252 leaves five bytes undefined, and programs pass those on as they are.
_BYTES_IN_WINDOWS = {ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)): byte for byte in range(128, 160)}


def repaired(label: str) -> str:
    """Undoes a reading of UTF-8 as Windows-1252, by which "Não" becomes "NÃ£o". Some files have suffered it twice."""
    while not label.isascii():
        try:
            label = label.translate(_BYTES_IN_WINDOWS).encode("latin1").decode("utf-8")
        except UnicodeError:
            break
    return label


def plain(label: str) -> str:
    return " ".join(words(repaired(label)))


def is_no_answer(label: str) -> bool:
    return bool(_NO_ANSWER.fullmatch(plain(label)))


@dataclass(frozen=True)
class Codebook:
    """`patterns` has each meaning, and what to look for in a label. The first that is found wins."""

    patterns: dict[str, str]
    codes: dict[float, str]

    def meaning_of(self, label: str) -> str | None:
        if is_no_answer(label):
            return NO_ANSWER
        text = plain(label)
        # A label that is the name of a meaning, as recode gives, comes before any pattern.
        named = (meaning for meaning in self.patterns if plain(meaning) == text)
        found = (meaning for meaning, pattern in self.patterns.items() if re.search(pattern, text))
        return next(named, None) or next(found, None)

    def in_mics(self, codes: dict[float, str]) -> "Codebook":
        """MICS has the same meanings as DHS, under other codes."""
        return replace(self, codes=codes)


YES_OR_NO = Codebook(
    {
        "yes": r"^(yes|oui|si|sim|true|alive|living|да|نعم)\b",
        # A negation alone proves nothing: "No contesta" and "Not known" are no answers.
        "no": r"^(no|non|nao|нет|لا)($| (or|no|not|non|nao|ne|n|pas|never|jamais|nunca|method)\b)|^(false|dead|died)\b"
        "|^not (currently|yet|pregnant|using|alive|living|returned|amenor|abstain)",
    },
    {0: "no", 1: "yes", 8: NO_ANSWER, 9: NO_ANSWER},
)
UNION = Codebook(
    {
        "never in union": "never|jamais|nunca|single|celibataire|solte",
        "formerly in union": "former|previous|widow|divorc|separ|ancien|anterio|anterieur|precedem|autrefois|^a ete"
        "|veu[fv]|alguna vez|estuvo|esteve|viu[dv]",
        "in union": r"^((yes|oui|si|sim) )?(current|actuel|actual|atual|married|mariee?\b|casad|in union|en union)"
        "|^((yes|oui|si|sim) )?(living (with|together)|vit (avec|en union)|vive co[nm]|convive)",
    },
    {0: "never in union", 1: "in union", 2: "formerly in union", 9: NO_ANSWER},
)
SAMPLE = Codebook({"ever married": "ever married", "all women": "all wom"}, {0: "all women", 1: "ever married"})
RECENT_SEX = Codebook(
    {"no": "^(never|not active)", "yes": "^active"}, {0: "no", 1: "yes", 2: "no", 3: "no", 8: NO_ANSWER, 9: NO_ANSWER}
)
RESULT = Codebook(
    {
        # The whole label must say so, since "Rempli partiellement" begins as "Rempli" does.
        "completed": r"^(entrevista |interview |questionnaire )?(complet|rempli|termine|accepte|concluid|preenchid)\w*"
        "( interview)?$",
        "other": "part|parcial|incomplet|^(not|non|no|nao|pas) |absent|ausent|refus|rechaz|recus|capac"
        "|other|autre|ou?tro",
    },
    {1: "completed"} | dict.fromkeys([*range(2, 10), 96], "other"),
)
NEED = Codebook(
    {
        "not asked": "em sample|no data|not asked",
        "no need": "no unmet|no need|failure|never had|no sex|not sexually|infecund|menopaus|desire birth",
        "spacing": "^unmet.*spac",
        "limiting": "^unmet.*limit",
        "using": "^using",
    },
    {1: "spacing", 2: "limiting", 3: "using", 4: "using", 98: "not asked", 99: NO_ANSWER}
    | dict.fromkeys((0, 5, 6, 7, 8, 9, 97), "no need"),
)
METHOD_TYPE = Codebook(
    {"none": "^no", "traditional": "folk|trad", "modern": "modern"},
    {0: "none", 1: "traditional", 2: "traditional", 3: "modern", 8: NO_ANSWER, 9: NO_ANSWER},
)
METHOD = Codebook(
    {
        "none": "^(not using|no method|none|not currently|aucune)",
        "male_sterilisation": r"\bmale steril|vasect|(steril|operac)\w+ masc",
        "female_sterilisation": r"female steril|tubal|tubect|ligation|ligadura|(steril|operac)\w+ fem",
        "emergency": "emergen|urgence",
        "iud": r"\b(iud|diu|iucd|ppiud|sterilet)\b|intra ?uterin",
        "injectable": "inject|inyec|injec|injet|depo|sayana",
        "implant": "implan|norplant",
        "pill": r"\bpill|pilul|pildora|pastilla",
        "female_condom": r"female condom|(condo[mn]|preservati\w+) fem",
        "condom": "condo[mn]|preservati|nirodh",
        "diaphragm": "diaphrag|diafrag",
        "foam_jelly": "foam|jelly|mousse|gelee|espuma|jalea|sperm[ie]cid",
        "lam": r"lactation|\b(lam|mama|mela)\b|allaitement maternel|lactancia",
        "standard_days": r"standard days|\bsdm\b|jours fixes|dias fijos|collier|collar|cycle ?beads",
        "rhythm": r"periodi|rh?ythm|ritmo|calendar|safe period",
        "withdrawal": "withdraw|retrait|retiro|coit",
        "abstinence": "abstinen",
        "other_modern": r"other modern|autres? \w* ?modern|o(u?)tro \w* ?modern|\b(patch|parche|ring|anillo)\b",
        "other_traditional": r"tradi|folk|herb|gris gris|amulet|\b(other|autres?|ou?tros?)( method| e?spec\w+)?$",
    },
    {
        **{0: "none", 1: "pill", 2: "iud", 3: "injectable", 4: "diaphragm", 5: "condom", 6: "female_sterilisation"},
        **{7: "male_sterilisation", 8: "rhythm", 9: "withdrawal", 10: "other_traditional", 11: "implant"},
        **{12: "abstinence", 13: "lam", 14: "female_condom", 15: "foam_jelly", 16: "emergency", 17: "other_modern"},
        **dict.fromkeys((97, 98, 99), NO_ANSWER),
    },
)
