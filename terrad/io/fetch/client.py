"""Asking a service: politely, patiently, and once."""

import hashlib
import json
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import count
from pathlib import Path
from time import monotonic, sleep
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode, urlsplit

import requests
from platformdirs import user_cache_path

from terrad import __version__
from terrad.core.report import Report, one_line
from terrad.errors import TerradError
from terrad.io.text import parse_json

# Replies kept on disk, each whole or not at all.

#: The version of the cache's layout, which names its folder.
_VERSION = "v1"
_DIGEST_BYTES = 32


def cache_folder() -> Path:
    """terrad's folder in the user's cache. ``XDG_CACHE_HOME`` moves it, on any system."""
    home = os.environ.get("XDG_CACHE_HOME", "").strip()
    return Path(home) / "terrad" if home else user_cache_path("terrad", appauthor=False)


class Cache:
    """A file for each key: the SHA-256 of the content, and the content.

    What mirrors sent is kept apart from what the services did, since a mirror may be a test's.
    """

    def __init__(self, mirrored: bool, report: Report) -> None:
        self._folder = cache_folder() / _VERSION / ("mirror" if mirrored else "direct")
        self._report = report

    def read(self, key: str, max_age: float = float("inf")) -> bytes | None:
        """None if there is no entry, or one that is damaged or older than ``max_age`` [s]."""
        with suppress(OSError):
            path = self._path(key)
            if time.time() - path.stat().st_mtime <= max_age:
                stored = path.read_bytes()
                digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
                return content if hashlib.sha256(content).digest() == digest else None
        return None

    def write(self, key: str, content: bytes) -> None:
        """Keep an entry. A cache that cannot be written only costs a note."""
        draft = self._folder / f"{uuid.uuid4().hex}.part"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(self._path(key))
        except OSError as error:
            self._report.note(
                "cache",
                f"The cache in {cache_folder()} cannot be written ({error.strerror}), so another "
                "run would ask again; XDG_CACHE_HOME names another folder.",
            )
        finally:
            with suppress(OSError):
                draft.unlink()

    def forget(self, key: str) -> None:
        """Remove an entry, if there is one."""
        with suppress(OSError):
            self._path(key).unlink()

    def _path(self, key: str) -> Path:
        return self._folder / hashlib.sha256(key.encode()).hexdigest()


# Asking a service: politely, patiently, and once.

T = TypeVar("T")
USER_AGENT = f"terrad/{__version__} (solar radiation over terrain; terrad fetch)"
#: Seconds to wait for a connection, and then for each part of a reply.
TIMEOUT = (10.0, 30.0)
#: The tries for a service that answers badly, and for one that does not answer.
_TRIES, _TRIES_UNANSWERED = 5, 3
#: The longest ``Retry-After`` [s] that is waited for.
_LONGEST_WAIT = 90.0
_MAX_BYTES = 250_000_000
#: What a reader raises on a reply of another layout.
_MISREAD = (TerradError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
#: When each host may next be asked, by any run of this process.
_next_turn: dict[str, float] = {}


class Service(NamedTuple):
    """``pause`` is the least time [s] between requests; a reply is kept for ``max_age`` [s]."""

    name: str
    host: str
    pause: float = 0.0
    max_age: float = float("inf")

    def url(self, path: str, **query: object) -> str:
        """The address of a request. Whatever the values hold, they stay values."""
        return f"https://{self.host}/{path}" + (f"?{urlencode(query, safe=',')}" if query else "")


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def reason(self) -> str:
        """What it says of itself: a JSON error's message, or a page's title."""
        text = self.body[:100_000].decode(errors="replace")
        with suppress(ValueError, TypeError, LookupError, RecursionError):
            document = json.loads(text)
            keys = ("message", "reason", "messages", "detail", "error")
            said = next(iter([document[key] for key in keys if key in document]), text)
            parts = said if isinstance(said, list) else [said]
            text = " ".join(str(p.get("msg", p) if isinstance(p, dict) else p) for p in parts)
        if text.lstrip().startswith("<"):
            title = re.search(r"<(?:title|message)>([^<]*)", text, re.IGNORECASE)
            text = title[1] if title else "a web page"
        return one_line(text)


class ServiceError(TerradError):
    """A request that failed for good. ``status`` is None if there was no whole answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class _Fault(NamedTuple):
    """Why a try failed, and what to do. ``wait`` is what the service asks for [s]."""

    what: str
    advice: str = "try again later"
    tries: int = _TRIES
    status: int | None = None
    wait: float = 0.0


#: Whether a refusal says that there is no such thing.
Absence = Callable[[Reply], bool]


def is_not_found(reply: Reply) -> bool:
    return reply.status == 404


class Client:
    """The requests of one run.

    Attributes
    ----------
    requests, received : how many were sent, and the bytes that came back.
    """

    def __init__(self, session: requests.Session, report: Report) -> None:
        self._session = session
        self._mirror = _mirror()
        self.cache = Cache(bool(self._mirror), report)
        self.report = report
        self.requests = self.received = 0
        self._absent: set[str] = set()

    def get(
        self,
        service: Service,
        url: str,
        read: Callable[[bytes], T],
        is_absent: Absence = lambda _: False,
    ) -> T | None:
        """What ``read`` makes of a reply, from the cache if it is there; else as `ask`."""
        if (content := self.cache.read(url, service.max_age)) is not None:
            return read(content)

        def read_and_keep(reply: Reply) -> T:
            found = read(reply.body)
            self.cache.write(url, reply.body)
            return found

        return self.ask(service, url, read_and_keep, is_absent)

    def get_json(self, service: Service, url: str, read: Callable[[Any], T]) -> T:
        """What ``read`` makes of a JSON document that must exist."""
        found = self.get(service, url, lambda body: read(as_json(body)))
        assert found is not None
        return found

    def ask(
        self,
        service: Service,
        url: str,
        read: Callable[[Reply], T],
        is_absent: Absence,
        headers: Mapping[str, str] | None = None,
    ) -> T | None:
        """What ``read`` makes of a reply; None if the service says that there is no such thing.

        A reply is asked for again if the service is busy, if it is cut, or if ``read`` raises.
        """
        absent = f"absent {url}"
        if absent in self._absent or self.cache.read(absent) is not None:
            return None
        for tried in count(1):
            reply = self._send(service, url, headers)
            if isinstance(reply, _Fault):
                fault = reply
            elif reply.status in (200, 206):
                try:
                    return read(reply)
                except _MISREAD:
                    fault = _Fault(f"sent something else than its data ({reply.reason[:80]})")
            elif is_absent(reply):
                self._absent.add(absent)
                return None
            else:
                fault = _refusal(reply)
            if tried >= fault.tries:
                break
            wait = max(fault.wait, 2.0 ** (tried - 1))
            self.report.tell(f"{service.name} {fault.what}; trying again in {wait:.0f} s.")
            sleep(wait)
        where = f"through TERRAD_MIRROR at {urlsplit(self._mirror).hostname}"
        raise ServiceError(
            f"{service.name} ({where if self._mirror else service.host}) {fault.what}"
            f"{f' in {tried} tries' if tried > 1 else ''}: {fault.advice}",
            fault.status,
        )

    def keep_absences(self) -> None:
        """Cache what was not there. Only a run that ends well does: a wrong mirror lacks all."""
        for key in self._absent:
            self.cache.write(key, b"")

    def _send(
        self, service: Service, url: str, headers: Mapping[str, str] | None
    ) -> Reply | _Fault:
        if (early := _next_turn.get(service.host, 0) - monotonic()) > 0:
            sleep(early)
        if self._mirror:
            url = f"{self._mirror}/{url.removeprefix('https://')}"
        self.requests += 1
        body = bytearray()
        offline = "check the network, and any proxy"
        try:
            # Nothing may lead away from a mirror.
            with self._session.get(
                url, headers=headers, timeout=TIMEOUT, stream=True, allow_redirects=not self._mirror
            ) as response:
                for part in response.iter_content(1 << 16):
                    body += part
                    if len(body) > _MAX_BYTES:
                        return _Fault(f"sent over {_MAX_BYTES / 1e6:.0f} MB at once", tries=1)
                return Reply(response.status_code, response.headers, bytes(body))
        except requests.exceptions.SSLError:
            return _Fault("made no secure connection", f"{offline} and its certificate", 2)
        except requests.Timeout:
            return _Fault("did not answer in time", offline, _TRIES_UNANSWERED)
        except requests.ConnectionError:
            what = "stopped answering" if body else "could not be reached"
            return _Fault(what, offline, _TRIES_UNANSWERED)
        except requests.RequestException:
            return _Fault("broke off its reply")
        finally:
            self.received += len(body)
            _next_turn[service.host] = monotonic() + service.pause


@contextmanager
def connect(report: Report) -> Iterator[Client]:
    """The client of one run."""
    with requests.Session() as session:
        session.headers["User-Agent"] = USER_AGENT
        client = Client(session, report)
        yield client
        client.keep_absences()
        report.results.update(requests=client.requests, bytes_received=client.received)


def as_json(body: bytes) -> Any:
    """A reply's document, within the limits of any JSON."""
    return parse_json("the reply", body.decode("utf-8-sig"))


def _mirror() -> str:
    mirror = os.environ.get("TERRAD_MIRROR", "").strip().rstrip("/")
    with suppress(ValueError):
        parts = urlsplit(mirror)
        if not mirror or (parts.scheme in ("http", "https") and parts.hostname and parts.port != 0):
            return mirror
    raise TerradError("TERRAD_MIRROR is no address: set it like http://localhost:8000, or unset it")


def _refusal(reply: Reply) -> _Fault:
    status = reply.status
    what = f"answered {status}" + (f" ({reply.reason})" if reply.reason else "")
    if status not in (408, 429) and status < 500:
        advice = "it may have blocked this address for a while; try again later"
        if status != 403:
            advice = "the service, or the mirror, does not take this request"
        return _Fault(what, advice, 1, status)
    if (wait := _retry_after(reply.headers.get("Retry-After", ""))) > _LONGEST_WAIT:
        return _Fault(what, f"it asks to be left for {wait / 60:.0f} minutes", 1, status)
    return _Fault(what, status=status, wait=wait)


def _retry_after(header: str) -> float:
    """Seconds, from a number of them or from a date."""
    if header.strip().isdecimal():
        return float(header)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    return 0.0
