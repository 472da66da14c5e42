"""A server on 127.0.0.1 that stands for all five open services, and that can be told to misbehave.

It replays the recordings in ../shared. Where there is none, its rows are made up, and are no facts about Ghana.
"""

import gzip
import json
import threading
import time
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd

from support import shared

SERVICES = "hdx", "dhs", "world_bank", "wpp", "geoboundaries"
WPP = "/wpp/assets/Excel Files/1_Indicator (Standard)/CSV_FILES/WPP2024_Demographic_Indicators_Medium.csv.gz"
# Made up: each survey's TFR, modern and traditional use, months of insusceptibility, and women in union by age.
NATIONAL = {
    1988: (6.4, 4.2, 8.7, 18.0, [21, 68, 87, 90, 88, 83, 78]),
    2014: (4.2, 22.2, 4.5, 13.0, [6, 38, 69, 84, 84, 79, 76]),
    2022: (3.9, 27.8, 8.5, 12.0, [7, 37, 66, 80, 82, 79, 73]),
}
PATTERN = [0.10, 0.20, 0.22, 0.19, 0.15, 0.09, 0.05]


class Reply(NamedTuple):
    body: bytes
    status: int = 200
    headers: tuple = ()
    delay: float = 0


def as_json(content, status=200):
    return Reply(json.dumps(content).encode(), status)


def recorded(name):
    return shared(f"data/services/{name}").read_bytes()


@cache
def regional_rows():
    files = sorted(shared("data/ghana_dhs_api").iterdir())
    rows = pd.concat([pd.read_csv(path, skiprows=[1]) for path in files]).drop(columns=["ISO3", "Location"])
    return rows.drop_duplicates("DataId")


def national_rows():
    rows = []
    for year, (tfr, modern, traditional, months, married) in NATIONAL.items():
        totals = {"FE_FRTR_W_TFR": tfr, "FP_CUSM_W_ANY": modern + traditional, "FP_CUSM_W_MOD": modern}
        totals |= {"FP_CUSM_W_PIL": modern, "FP_CUSM_W_RHY": traditional, "FP_CUSM_W_TRA": traditional}
        totals |= {f"FE_FRTR_W_A{15 + 5 * at}": round(200 * tfr * share) for at, share in enumerate(PATTERN)}
        figures = [(name, "Total", "Total", value) for name, value in (totals | {"FE_PPIS_W_MNI": months}).items()]
        figures += [("MA_MSTA_W_UNI", "Total 15-49", "Total 15-49", round(sum(married) / 7 - 7, 1))]
        figures += [
            ("MA_MSTA_W_UNI", "Age (5-year groups)", f"{15 + 5 * at}-{19 + 5 * at}", value)
            for at, value in enumerate(married)
        ]
        columns = ["IndicatorId", "CharacteristicCategory", "CharacteristicLabel", "Value"]
        rows.append(pd.DataFrame(figures, columns=columns).assign(SurveyYear=year, SurveyId=f"GH{year}DHS"))
    return pd.concat(rows).assign(DHS_CountryCode="GH", CountryName="Ghana", IsPreferred=1)


def wpp_file():
    """Made up, in the UN's layout."""
    rows = [
        (
            code,
            iso3,
            name,
            "Medium",
            year,
            round(tfr * 0.986 ** (year - 1988), 3),
            29.5,
            130 * 0.968 ** (year - 1988),
            -1.5,
        )
        for code, iso3, name, tfr in ((288, "GHA", "Ghana", 6.1), (768, "TGO", "Togo", 6.4), (900, "", "World", 3.3))
        for year in range(1980, 2031)
    ]
    table = pd.DataFrame(
        rows, columns=["LocID", "ISO3_code", "Location", "Variant", "Time", "TFR", "MAC", "Q5", "CNMR"]
    )
    return gzip.compress(table.to_csv(index=False).encode("utf-8-sig"), mtime=0)


class Services:
    """`faults` maps a part of an address to a function, which gets the proper reply and returns another."""

    def __init__(self):
        self.requests, self.faults = [], {}
        self.last_survey, self.page_size = 2022, 5000
        self.files, self.datasets = {}, {}
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def with_ghana(self):
        self.dataset("cod-ps-gha", {"gha_admpop_adm1_2021.csv": recorded("ghana/gha_admpop_adm1_2021.csv")})
        description = recorded("geoboundaries/gbOpen_GHA_ADM1.json")
        link = urlsplit(json.loads(description)["simplifiedGeometryGeoJSON"]).path
        self.files["/api/current/gbOpen/GHA/ADM1/"] = description
        self.files[link] = recorded("ghana/geoBoundaries-GHA-ADM1_simplified.geojson")
        self.files[WPP] = wpp_file()
        return self

    def dataset(self, name, files):
        self.files |= {f"/download/{file}": content for file, content in files.items()}
        resources = [
            {
                "name": file,
                "format": file.rpartition(".")[2].upper(),
                "url": f"https://data.humdata.org/download/{file}",
            }
            for file in files
        ]
        self.datasets[name] = {"name": name, "license_title": "CC BY-IGO", "title": "People", "resources": resources}

    def settings(self, *only, more=""):
        off = [each for each in SERVICES if only and each not in only]
        servers = "".join(f'{each} = "{self.url}"\n' for each in SERVICES)
        return f'[download]\ncountry = "Ghana"\noff = {json.dumps(off)}\n{more}\n[download.servers]\n{servers}'

    def _reply(self, path, query, headers):
        if path in self.files:
            version = f'"{hash(self.files[path])}"'
            is_same = headers.get("If-None-Match") == version
            return Reply(b"" if is_same else self.files[path], 304 if is_same else 200, (("ETag", version),))
        if path == "/api/3/action/package_show" and query["id"] in self.datasets:
            return as_json({"success": True, "result": self.datasets[query["id"]]})
        if path == "/rest/dhs/countries":
            return self._dhs_page(
                [{"ISO3_CountryCode": "GHA", "DHS_CountryCode": "GH"}, {"ISO3_CountryCode": ""}], query
            )
        if path == "/rest/dhs/data":
            return self._dhs_page(self._dhs_rows(query), query)
        if path.startswith("/v2/country/GHA/"):
            return self._world_bank(path.rpartition("/")[2], int(query["page"]))
        return as_json({"success": False}, 404)

    def _dhs_rows(self, query):
        national = national_rows()
        totals = national[national["CharacteristicCategory"].str.startswith("Total")]
        rows = {"national": totals, "subnational": regional_rows(), "all": national}[query["breakdown"]]
        rows = rows[
            rows["IndicatorId"].isin(query["indicatorIds"].split(",")) & (rows["SurveyYear"] <= self.last_survey)
        ]
        return rows.astype(object).fillna("").to_dict("records")

    def _dhs_page(self, rows, query):
        page, size = int(query["page"]), self.page_size
        counts = {"TotalPages": -(-len(rows) // size), "Page": str(page), "RecordCount": len(rows)}
        return as_json(counts | {"Data": rows[(page - 1) * size : page * size]})

    def _world_bank(self, code, page):
        """Made up. It comes in two pages, with counts as text and a year without a figure."""
        first = {"SP.DYN.TFRT.IN": 4.4, "SH.DYN.MORT": 80}.get(code)
        values = {year: round(first * 0.986 ** (year - 2005), 3) for year in range(2005, 2023)} if first else {}
        rows = [
            {"indicator": {"id": code}, "countryiso3code": "GHA", "date": str(year), "value": value}
            for year, value in (values and values | {2023: None}).items()
        ]
        header = {"page": page, "pages": "2" if rows else 0, "total": str(len(rows))}
        return as_json([header, rows[10 * (page - 1) : 10 * page] or None])

    def _handler(services):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                address = urlsplit(self.path)
                services.requests.append(unquote(self.path))
                reply = services._reply(unquote(address.path), dict(parse_qsl(address.query)), self.headers)
                for part, fault in services.faults.items():
                    reply = fault(reply) if part in unquote(self.path) else reply
                time.sleep(reply.delay)
                try:
                    self.send_response(reply.status)
                    for name, value in ({"Content-Length": len(reply.body)} | dict(reply.headers)).items():
                        if value is not None:
                            self.send_header(name, str(value))
                    self.end_headers()
                    self.wfile.write(reply.body)
                except ConnectionError:  # the client has given up
                    pass

            def log_message(self, *arguments):
                pass

        return Handler
