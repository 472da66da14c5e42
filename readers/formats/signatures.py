"""Telling what kind of file this is from its first bytes."""

from typing import Literal

Kind = Literal["gzip", "zip", "xls", "parquet", "stata", "spss", "document", "text"]

HEAD_BYTES = 512
_MAGIC: dict[bytes, Kind] = {
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"%PDF": "document",
    b"\x89PNG": "document",
    b"\xff\xd8\xff": "document",
}
_OLD_STATA_RELEASES = (110, 111, 113, 114, 115)


def kind_of(head: bytes) -> Kind:
    if len(head) > 4 and head[0] in _OLD_STATA_RELEASES and head[1] in (1, 2) and head[2] == 1:
        return "stata"
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), "text")
