"""Replies kept on disk, each whole or not at all."""

import hashlib
import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from terrad.core.report import Report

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
