"""Which encoding a text file has.

It is the one that the file's first bytes show, else the setting, else UTF-8. Failing those, it is the legacy code page
under which the file has the most words that `languages` knows, such as 人口 or "ogółem"; or else Windows-1252, if the
text looks Western. Otherwise the file is refused, and the message names the likeliest code page.
"""

import codecs
import re
from pathlib import Path

from fertilis.readers.formats import limits
from fertilis.readers.languages import pieces
from fertilis.schemas.findings import DataError, Finding, refusal

RESAVE = "Save the table again as CSV, Excel or Parquet."
_BLOCK = limits.LINE_BYTES
_OPENING_BYTES, _SAMPLE_BYTES = 2000, 2**15
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Of two that score the same, the earlier is taken.
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp1250": "Windows-1250 (Central European)",
    "cp1254": "Windows-1254 (Turkish)",
    "cp1251": "Windows-1251 (Cyrillic)",
    "cp1256": "Windows-1256 (Arabic)",
    "cp932": "Shift-JIS (Japanese)",
    "cp949": "EUC-KR (Korean)",
    "gb18030": "GB 18030 (Chinese)",
    "cp950": "Big5 (Chinese)",
}
# Any bytes decode as Windows-1252, but other code pages then give runs of accents, and UTF-8 gives pairs like Ã©.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|(?:ƒ.){2}|[ÂÃ][\xa0-\xbf]|â€")
_SHORTEST_LATIN_WORD = 4  # a shorter one, such as "år", may turn up by chance


def not_text() -> DataError:
    return refusal("The file is not text, nor any format that fertilis reads.", RESAVE)


def encoding_of(path: Path, chosen: str | None) -> tuple[str, list[Finding]]:
    """The file's encoding, and any warning about it. `chosen` is the setting."""
    with path.open("rb") as raw:
        sample = raw.read(_SAMPLE_BYTES)
    marked = evident_encoding(sample[:_OPENING_BYTES])
    if not marked and not chosen and b"\0" in sample[:_OPENING_BYTES]:
        raise not_text()
    encoding = marked or chosen or "utf-8"
    if _scan(path, encoding):
        # Five letters, as in "utf-8" and "utf-1", name the family without the byte order or the mark.
        overruled = marked and chosen and not marked.startswith(codecs.lookup(chosen).name[:5])
        message = f"The file's own mark says that it is {marked}, so encoding has no effect."
        return encoding, [Finding("warning", message, "Remove the setting.")] if overruled else []
    if encoding != "utf-8" or chosen:
        raise refusal(
            f"The file is not valid {encoding} text.", f'Set encoding = "..." for it in a [[source]]. {RESAVE}'
        )

    legacy = max(_CODE_PAGES, key=lambda page: _known_words(sample.decode(page, errors="replace")))
    if _scan(path, legacy, _NOT_WESTERN if legacy == "cp1252" else None):
        remedy = f'If names look wrong, set encoding = "..." for it in a [[source]]; "{legacy}" silences this.'
        return legacy, [Finding("warning", f"The file is not UTF-8, so it was read as {_CODE_PAGES[legacy]}.", remedy)]
    raise refusal("The file is not valid utf-8 text.", f"{_advice(sample)} {RESAVE}")


def _known_words(text: str) -> int:
    """How many different known words of a text have letters outside ASCII. A single character is no evidence."""
    cells = {cell for cell in re.split(r'[\t\r\n,;"]', text) if not cell.isascii()}
    found = {re.sub(r"\W", "", piece.text) for cell in cells for piece in pieces(cell[:200]) if piece.kinds}
    foreign = (word for word in found if not word.isascii())
    return sum(len(word) >= (2 if word[0] > "\u3000" else _SHORTEST_LATIN_WORD) for word in foreign)


def _advice(sample: bytes) -> str:
    from charset_normalizer import from_bytes  # only a refusal needs it

    likeliest = from_bytes(sample.rpartition(b"\n")[0] or sample).best()
    if likeliest is None:
        return 'Set encoding = "..." for it in a [[source]].'
    return (
        f'It may be {likeliest.encoding}: try encoding = "{likeliest.encoding}" in a [[source]], and check the names.'
    )


def evident_encoding(head: bytes) -> str | None:
    """The one that a byte order mark shows; or UTF-16 without a mark, where Latin text has every other byte zero."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more > len(head) / 8 and fewer < more / 4:  # many zeros, and mostly on one side
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _scan(path: Path, encoding: str, garbled: re.Pattern[str] | None = None) -> bool:
    """Whether the file decodes. Also enforces the limits, holding one block at a time."""
    rows = 0
    try:
        with path.open(encoding=encoding) as text:
            while block := text.read(_BLOCK):
                if "\0" in block:
                    raise not_text()
                if len(block) == _BLOCK and "\n" not in block:
                    limits.check_size(_BLOCK + 1, limits.LINE_BYTES, "A line")
                if garbled and garbled.search(block):
                    return False
                rows += block.count("\n")
                limits.check_shape(rows, 1)
    except UnicodeError:
        return False
    return True
