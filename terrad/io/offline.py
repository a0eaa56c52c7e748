"""Keeps the files that GDAL reads from making it ask the network.

A VRT, a GML's schema or a description of a web service can each name an address, at any depth of
other files. They all go through libcurl, so that is stopped, and no format needs its own check.
"""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from terrad.errors import TerradError

#: libcurl gives up on a proxy of an unknown scheme before it looks up a name or opens a socket.
_NO_PROXY_AT_ALL = "terrad-offline://none"
_PROXIES = ("GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY", "http_proxy", "https_proxy", "ftp_proxy")
_BLOCKED = {
    **dict.fromkeys(_PROXIES, _NO_PROXY_AT_ALL),
    "CPL_VSIL_CURL_ALLOWED_FILENAME": _NO_PROXY_AT_ALL,
    "no_proxy": "terrad.invalid",
    "NO_PROXY": "terrad.invalid",
}
_lock, _readers = threading.Lock(), 0


@contextmanager
def offline() -> Iterator[None]:
    """Let no C library ask the network while the block runs, in any thread.

    rasterio, pyogrio and netCDF4 each have their own libraries, and all heed the environment.
    ``os.environ`` stays as it is, so Python's own requests are not affected.
    """
    global _readers
    with _lock:
        _readers += 1
        for name, value in _BLOCKED.items() if _readers == 1 else ():
            os.putenv(name, value)
    try:
        yield
    finally:
        with _lock:
            _readers -= 1
            for name in _BLOCKED if _readers == 0 else ():
                if name in os.environ:
                    os.putenv(name, os.environ[name])
                else:
                    os.unsetenv(name)


def names_address(message: str) -> bool:
    """Whether an error of GDAL's is about something on the network."""
    return bool(re.search(r"://|/vsi(curl|s3|gs|az|adls|oss|swift|webhdfs)", message))


def address_refusal(file: object) -> TerradError:
    """The refusal of a file whose data is not on this machine."""
    return TerradError(
        f"{file} names data on the network, which only terrad fetch may use: download that data, "
        "and give its own file"
    )
