"""Reading a reply that comes in pages."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import httpx

from fertilis.readers.downloads.client import Client, Passing, ServiceError, expecting

_MOST_PAGES, _MOST_ROWS = 500, 500_000


class Page(NamedTuple):
    rows: list[dict[str, Any]]
    page_count: int
    row_count: int  # of all the pages


def all_rows(client: Client, url: httpx.URL, read_page: Callable[[Any], Page]) -> list[dict[str, Any]]:
    """The rows must come to the count that the server states. A row that comes twice counts once."""

    def page(number: int) -> Page:
        reply = client.json(url.copy_merge_params({"page": number}))
        with expecting("the expected table"):
            rows, page_count, row_count = read_page(reply)
            return Page([dict(row) for row in rows], page_count, row_count)

    def every_page() -> list[dict[str, Any]]:
        first = page(1)
        if first.page_count > _MOST_PAGES or first.row_count > _MOST_ROWS:
            raise ServiceError(f"The reply is over the limit of {_MOST_PAGES} pages or {_MOST_ROWS:,} rows.")
        distinct: dict[str, dict[str, Any]] = {}
        for number in range(1, max(first.page_count, 1) + 1):
            count_before = len(distinct)
            distinct |= {json.dumps(row, sort_keys=True): row for row in (first if number == 1 else page(number)).rows}
            if len(distinct) == count_before or len(distinct) > first.row_count:
                break
        if len(distinct) != first.row_count:
            raise Passing(f"The server announced {first.row_count:,} rows, and sent {len(distinct):,}.")
        return list(distinct.values())

    return client.retrying(every_page)
