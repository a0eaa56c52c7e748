"""A GeoTIFF on a server, of which only the parts that are read are downloaded."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.errors import TerradError
from terrad.io.fetch.client import Absence, Client, Reply, Service, is_not_found
from terrad.io.files import TIFF_STARTS
from terrad.io.raster.base import Raster, Storage, reading
from terrad.terrain.grid import Grid, Window
from terrad.terrain.overlap import footprint

#: Bytes are asked for, and cached, in pieces of this size.
_PIECE = 1 << 18


class _Pieces:
    """The bytes of a file. GDAL cannot pass an exception on, so one waits in ``failure``."""

    def __init__(self, client: Client, service: Service, url: str, is_absent: Absence) -> None:
        self._client, self._service, self._url = client, service, url
        self._is_absent = is_absent
        self._held: dict[int, bytes] = {}
        self.failure: BaseException | None = None
        self.size = int(client.cache.read(f"size {url}") or 0)
        if not self.size:
            self._download(0, 0)

    def between(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        if stop <= start or self.failure:
            return b""
        numbers = range(start // _PIECE, (stop - 1) // _PIECE + 1)
        try:
            if missing := [number for number in numbers if not self._load(number)]:
                self._download(missing[0], missing[-1])
            content = b"".join(self._held[number] for number in numbers)
        except BaseException as error:
            self.failure = error
            return b""
        return content[start % _PIECE :][: stop - start]

    def forget(self) -> None:
        """Take all of the file out of the cache."""
        for part in ("size", *range(self.size // _PIECE + 1)):
            self._client.cache.forget(f"{part} {self._url}")

    def _load(self, number: int) -> bool:
        if number not in self._held and (piece := self._client.cache.read(f"{number} {self._url}")):
            self._held[number] = piece
        return number in self._held

    def _download(self, first: int, last: int) -> None:
        start, stop = first * _PIECE, (last + 1) * _PIECE
        self._client.ask(
            self._service,
            self._url,
            lambda reply: self._keep(reply, start, stop),
            lambda reply: not self.size and self._is_absent(reply),
            {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"},
        )

    def _keep(self, reply: Reply, start: int, stop: int) -> None:
        """Take a reply if it is the range that was asked for, or else the whole file."""
        body, size = reply.body, len(reply.body)
        if reply.status == 206:
            first, _, size = map(int, re.findall(r"\d+", reply.headers["Content-Range"]))
            if (first, len(body)) != (start, min(stop, size) - start):
                raise ValueError("another range")
        else:
            start = 0
        if start == 0 and not body.startswith(TIFF_STARTS):
            raise ValueError("no TIFF")
        if self.size and size != self.size:
            self.forget()
            raise ValueError("another file")
        self.size = size
        for at in range(0, len(body), _PIECE):
            number = (start + at) // _PIECE
            self._held[number] = body[at : at + _PIECE]
            self._client.cache.write(f"{number} {self._url}", self._held[number])
        self._client.cache.write(f"size {self._url}", str(size).encode())


class _Stream(io.BytesIO):
    """The pieces as an open file. Its base class keeps the position."""

    def __init__(self, pieces: _Pieces) -> None:
        super().__init__()
        self._pieces = pieces

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self._pieces.size}
        return super().seek(origin[whence] + offset)

    def read(self, size: int | None = -1, /) -> bytes:
        stop = self._pieces.size if size is None or size < 0 else self.tell() + size
        content = self._pieces.between(self.tell(), stop)
        self.seek(len(content), io.SEEK_CUR)
        return content


class RemoteRaster(Raster):
    """The first band of a tile."""

    def __init__(self, name: str, file: Any, client: Client) -> None:
        self._file = file
        grid = Grid(file.transform, CRS.from_user_input(file.crs), file.shape)
        super().__init__(name, grid, 1, Storage(file.dtypes[0]), client.report)

    def under(self, grid: Grid, step: int = 1) -> tuple[Array, Grid]:
        """Every ``step``-th of its cells under a grid, which its overviews give; and their grid."""
        whole = Window(0, self.grid.shape[0] // step, 0, self.grid.shape[1] // step)
        blocks = footprint(grid, self.grid).coarsened(step).grown(1).clipped(whole)
        values = self._read(blocks.refined(step), blocks.shape)[0] if blocks.size else np.empty(0)
        return values, self.grid.part(blocks, step)

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array]:
        stored = self._file.read([1], window=(window[:2], window[2:]), out_shape=(1, *shape))
        return stored, stored == (np.nan if self._file.nodata is None else self._file.nodata)


@contextmanager
def open_remote(
    client: Client, service: Service, path: str, is_absent: Absence = is_not_found
) -> Iterator[RemoteRaster | None]:
    """A tile, or None if the service has none. One that GDAL cannot read leaves the cache."""
    pieces, name = _Pieces(client, service, service.url(path), is_absent), path.rpartition("/")[2]

    def opener(wanted: str, mode: str = "rb") -> _Stream:
        if not wanted.endswith(name):
            raise FileNotFoundError(wanted)
        return _Stream(pieces)

    if not pieces.size:
        yield None
        return
    try:
        with (
            reading(name, is_local=False),
            rasterio.open(name, driver="GTiff", opener=opener) as file,
        ):
            yield RemoteRaster(name, file, client)
    except TerradError as error:
        if not pieces.failure:
            pieces.forget()
            raise TerradError(f"{service.name} sent a damaged {name}: try again later") from error
    if pieces.failure:
        raise pieces.failure


def tile_corner(lon: int, lat: int) -> tuple[str, str]:
    """How tiles name their south-west corner: ``N28`` and ``W016``."""
    lon = int(wrap(lon, -0.5))
    return f"{'NS'[lat < 0]}{abs(lat):02d}", f"{'EW'[lon < 0]}{abs(lon):03d}"
