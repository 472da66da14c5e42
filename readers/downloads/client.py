"""Asking a server, with time-outs and retries. No reply is trusted: not its size, its links, nor its words."""

import ipaddress
import json
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import httpx

from fertilis.schemas.version import VERSION

T = TypeVar("T")
MEGABYTE = 2**20
PAUSES = (1.0, 3.0)  # in seconds, before each further try
SECONDS_BETWEEN_REQUESTS = 0.3  # HDX asks for under four requests a second
LARGEST_JSON = 50 * MEGABYTE
_LONGEST_PAUSE, _MOST_REDIRECTS, _LONGEST_QUOTE = 60, 8, 200
_TIMEOUTS_FOR_ONE_FILE = 60  # so that a trickle of bytes cannot hold a run for ever
_WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


class ServiceError(Exception):
    """Its text says what went wrong, as a sentence."""


class NotFound(ServiceError):
    pass


class Passing(ServiceError):
    """A failure that another try may not meet."""

    def __init__(self, message: str, pause: float = 0) -> None:
        super().__init__(message)
        self.pause = pause


class Rows(NamedTuple):
    header: list[str]
    rows: list[list[Any]]


class File(NamedTuple):
    name: str
    content: Path | Rows  # rows are written as CSV
    address: str
    licence: str
    credit: str
    is_map: bool = False


class Saved(NamedTuple):
    path: Path | None  # None if the caller already has this version
    headers: httpx.Headers


def quoted(text: object) -> str:
    """A server's words, made fit for one line of a terminal."""
    return " ".join("".join(char if char.isprintable() else " " for char in str(text)).split())[:_LONGEST_QUOTE]


@contextmanager
def expecting(what: str) -> Iterator[None]:
    """For taking a reply apart, which may have any shape."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise ServiceError(f"The reply is not {what}.") from None


def _is_local(url: httpx.URL) -> bool:
    try:
        return not ipaddress.ip_address(url.host).is_global
    except ValueError:
        last_part = url.host.rstrip(".").rpartition(".")[2]
        return "." not in url.host or last_part in ("localhost", "local", "internal") or not last_part[:1].isalpha()


def check_link(url: httpx.URL, server: httpx.URL) -> None:
    """A reply may lead elsewhere, but not to a weaker scheme, nor from the internet into the user's own network."""
    if url.scheme not in ("https", server.scheme) or not url.host or url.userinfo:
        raise ServiceError(f"The reply leads to {quoted(url)}, which is not followed, since it is not secure.")
    if _is_local(url) and not _is_local(server):
        raise ServiceError(f"The reply leads to {quoted(url)}, which is not followed, since it is not on the internet.")


class Client:
    """For one server. Use it in a `with` block. The environment's proxy settings are obeyed."""

    def __init__(
        self, server: str, mirrored: Collection[str], timeout: float, scratch: Path, show: Callable[[str], None]
    ) -> None:
        """Links to the `mirrored` hosts go to the server instead. Files are saved in `scratch`."""
        self.server, self.scratch = httpx.URL(server), scratch
        self._mirrored, self._timeout, self._show = mirrored, timeout, show
        self._numbers, self._last_request = count(), -SECONDS_BETWEEN_REQUESTS

    def __enter__(self) -> "Client":
        try:
            self._http = httpx.Client(headers={"User-Agent": f"fertilis/{VERSION}"}, timeout=self._timeout)
        except (ValueError, ImportError, OSError, httpx.InvalidURL) as error:
            raise ServiceError(f"The proxy or certificate settings cannot be used ({quoted(error)}).") from None
        return self

    def __exit__(self, *failure: object) -> None:
        self._http.close()

    def address(self, link: str, query: Mapping[str, Any] | None = None) -> httpx.URL:
        """The full address of a path on the server, or of a link in one of its replies."""
        try:
            url = self.server.join(link)
        except (httpx.InvalidURL, ValueError, TypeError):
            raise ServiceError(f"The reply has a link that is no address: {quoted(link)}") from None
        if url.host in self._mirrored:
            url = self.server.copy_with(raw_path=url.raw_path)
        check_link(url, self.server)
        return url.copy_merge_params(query) if query else url

    def json(self, url: httpx.URL) -> Any:
        def parsed() -> Any:
            path, _ = self._save_once(url, LARGEST_JSON, {}, None)
            try:
                return json.loads(path.read_bytes() if path else b"")
            except (ValueError, RecursionError):
                raise Passing("The reply is not JSON, or is cut short.") from None

        return self.retrying(parsed)

    def file(self, url: httpx.URL, limit: int) -> Path:
        path, _ = self.newer_file(url, limit, {}, None)
        if path is None:
            raise ServiceError("The server sent no file.")
        return path

    def newer_file(
        self, url: httpx.URL, limit: int, headers: Mapping[str, str], is_known: Callable[[httpx.Headers], bool] | None
    ) -> Saved:
        """`is_known` sees the reply's headers, for a server that sends a file again although it has not changed."""
        return self.retrying(lambda: self._save_once(url, limit, headers, is_known))

    def retrying(self, work: Callable[[], T]) -> T:
        for pause in PAUSES:
            try:
                return work()
            except Passing as error:
                self._show(f"{error} Trying again")
                time.sleep(min(max(pause, error.pause), _LONGEST_PAUSE))
        try:
            return work()
        except Passing as error:
            raise ServiceError(f"{error} It was tried {len(PAUSES) + 1} times.") from None

    def _save_once(
        self, url: httpx.URL, limit: int, headers: Mapping[str, str], is_known: Callable[[httpx.Headers], bool] | None
    ) -> Saved:
        try:
            for _ in range(_MOST_REDIRECTS):
                time.sleep(max(0, self._last_request + SECONDS_BETWEEN_REQUESTS - time.monotonic()))
                self._last_request = time.monotonic()
                with self._http.stream("GET", url, headers=headers) as reply:
                    if reply.has_redirect_location:
                        url = self.address(str(url.join(reply.headers["location"])))
                        continue
                    if reply.status_code == 304 or (reply.status_code == 200 and is_known and is_known(reply.headers)):
                        return Saved(None, reply.headers)
                    _check_status(reply)
                    return Saved(self._body(reply, limit), reply.headers)
        except httpx.TimeoutException:
            raise Passing(f"{url.host} did not answer within {self._timeout:g} seconds.") from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise Passing(f"{url.host} cannot be reached ({quoted(error)}).") from None
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise Passing(f"The reply is cut short or damaged ({quoted(error)}).") from None
        raise ServiceError(f"The server redirects more than {_MOST_REDIRECTS} times.")

    def _body(self, reply: httpx.Response, limit: int) -> Path:
        too_large = ServiceError(f"The reply is larger than the limit of {limit / MEGABYTE:,.0f} MB.")
        stated_size = reply.headers.get("content-length", "")
        if stated_size.isdecimal() and int(stated_size) > limit:
            raise too_large
        path = self.scratch / f"reply-{next(self._numbers)}"
        deadline = time.monotonic() + _TIMEOUTS_FOR_ONE_FILE * self._timeout
        with path.open("wb") as file:
            for block in reply.iter_bytes():
                if file.tell() + len(block) > limit:
                    raise too_large
                if time.monotonic() > deadline:
                    raise ServiceError("The reply comes too slowly. Raise timeout_seconds under [download].")
                file.write(block)
                self._show(f"{file.tell() / MEGABYTE:.1f} MB from {reply.url.host}")
            if not file.tell():
                raise Passing("The reply is empty.")
        return path


def _check_status(reply: httpx.Response) -> None:
    message = f"{quoted(reply.url.copy_with(query=None))} answers with the status {reply.status_code}."
    if reply.status_code in _WORTH_RETRYING:
        pause = reply.headers.get("retry-after", "")
        raise Passing(message, float(pause) if pause.isdecimal() else 0)
    if reply.status_code != 200:
        raise (NotFound if reply.status_code == 404 else ServiceError)(message)


def attempted(work: Callable[[], File | None]) -> Iterator[File | ServiceError]:
    """So that one file's failure does not end its service."""
    try:
        if file := work():
            yield file
    except ServiceError as error:
        yield error
