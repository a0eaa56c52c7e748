"""How GDAL is set up: off the network, and with a working database of coordinate systems."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import rasterio
from rasterio.crs import CRS
from rasterio.env import PROJDataFinder, set_proj_data_search_path
from rasterio.errors import CRSError

from terrad.errors import TerradError

# Keeps the files that GDAL reads from making it ask the network.
#
# A VRT, a GML's schema or a description of a web service can each name an address, at any depth of
# other files. They all go through libcurl, so that is stopped, and no format needs its own check.

#: libcurl gives up on a proxy of an unknown scheme before it looks up a name or opens a socket.
_NO_PROXY_AT_ALL = "terrad-offline://none"
_PROXIES = ("GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY", "http_proxy", "https_proxy", "ftp_proxy")
_BLOCKED = {
    **dict.fromkeys(_PROXIES, _NO_PROXY_AT_ALL),
    "CPL_VSIL_CURL_ALLOWED_FILENAME": _NO_PROXY_AT_ALL,
    "no_proxy": "terrad.invalid",
    "NO_PROXY": "terrad.invalid",
}
_lock = threading.Lock()
_readers = 0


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


# The database of coordinate systems that GDAL uses.

_VARIABLES = ("PROJ_DATA", "PROJ_LIB")


@cache
def use_working_proj_data() -> None:
    """Go back to rasterio's own database, if the environment names one that it cannot read.

    PostGIS and other programs set these variables for the whole system. With the database of
    another release of PROJ, GDAL would find no coordinate system in a sound file. rasterio reads
    them again for every file, so this process must forget them.
    """
    named = [name for name in _VARIABLES if name in os.environ]
    if not named or _works():
        return
    folders = [os.environ.pop(name) for name in named]
    if own := PROJDataFinder().search():
        set_proj_data_search_path(own)
    if not _works():
        raise TerradError(
            f"{named[0]} names {folders[0]}, which has no database of coordinate systems that this "
            "GDAL reads: unset it"
        )


def _works() -> bool:
    try:
        with rasterio.Env():
            return bool(CRS.from_epsg(4326))
    except CRSError:
        return False
