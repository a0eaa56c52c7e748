"""No file can make terrad ask the network. The server here is the test's own, on loopback."""

import os
import threading
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import rasterio
import requests
import shapely
from processes import DAY_OPTIONS, write_dem
from raster_files import write_vrt
from vector_files import write_shapes

import terrad
from terrad import TerradError


class Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.asked.append(self.requestline)


@pytest.fixture(params=["127.0.0.1", "*", None], ids="NO_PROXY={}".format)
def server(request, tmp_path, monkeypatch):
    """It serves ``dem.tif``, and lists what it was ``asked``."""
    for name in ("NO_PROXY", "no_proxy", "HTTP_PROXY", "http_proxy"):
        monkeypatch.delenv(name, raising=False)
    if request.param:
        monkeypatch.setenv("no_proxy", request.param)
    write_dem(tmp_path / "dem.tif")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def vrt_of(source, path):
    with rasterio.open(path.with_name("dem.tif")) as dem:
        write_vrt(path, dem.shape, dem.transform, dem.crs, {source: (0, 0, *dem.shape)})
    return path


@pytest.mark.parametrize("option", ["dem", "albedo", "mask", "surroundings"])
@pytest.mark.parametrize("source", ["/vsicurl/{}/dem.tif", "{}/dem.tif", "inner.vrt"])
def test_a_vrt_that_names_an_address_is_refused(server, tmp_path, option, source):
    vrt_of(f"/vsicurl_streaming/{server.url}/dem.tif", tmp_path / "inner.vrt")
    vrt = vrt_of(source.format(server.url), tmp_path / "outer.vrt")
    given = {"dem": tmp_path / "dem.tif", option: vrt}
    with pytest.raises(TerradError, match="names data on the network"):
        terrad.radiation_map(**given, **DAY_OPTIONS)
    assert server.asked == []


def test_the_description_of_a_tile_service_asks_nothing(server, tmp_path):
    (tmp_path / "tiles.xml").write_text(
        f'<GDAL_WMS><Service name="TMS"><ServerUrl>{server.url}/${{z}}/${{x}}/${{y}}.tif'
        "</ServerUrl></Service><DataWindow><UpperLeftX>9</UpperLeftX><UpperLeftY>45.01</UpperLeftY>"
        "<LowerRightX>9.01</LowerRightX><LowerRightY>45</LowerRightY><TileLevel>0</TileLevel>"
        "<TileCountX>1</TileCountX><TileCountY>1</TileCountY></DataWindow>"
        "<Projection>EPSG:4326</Projection><BlockSizeX>16</BlockSizeX><BlockSizeY>16</BlockSizeY>"
        "<BandsCount>1</BandsCount></GDAL_WMS>"
    )
    with pytest.raises(TerradError):
        terrad.radiation_map(tmp_path / "tiles.xml", **DAY_OPTIONS)
    assert server.asked == []


def test_a_gml_is_read_without_its_schema(server, tmp_path):
    ring = "8.999,44.999 9.001,44.999 9.001,45.001 8.999,45.001 8.999,44.999"
    schema = f"{server.url}/wfs?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=a:field"
    (tmp_path / "field.gml").write_text(
        '<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs" xmlns:a="urn:a" '
        'xmlns:gml="http://www.opengis.net/gml" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="urn:a {schema}">'
        '<gml:featureMember><a:field><a:shape><gml:Polygon srsName="EPSG:4326">'
        f"<gml:outerBoundaryIs><gml:LinearRing><gml:coordinates>{ring}</gml:coordinates>"
        "</gml:LinearRing></gml:outerBoundaryIs></gml:Polygon></a:shape></a:field>"
        "</gml:featureMember></wfs:FeatureCollection>"
    )
    maps = terrad.radiation_map(tmp_path / "dem.tif", mask=tmp_path / "field.gml", **DAY_OPTIONS)
    assert 30 < (maps["global"] > 0).sum() < 70 and server.asked == []


def test_a_vector_vrt_asks_nothing(server, tmp_path):
    write_shapes(tmp_path / "field.geojson", [shapely.box(8.9, 44.9, 9.1, 45.1)], "EPSG:4326")
    (tmp_path / "field.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="field"><SrcDataSource>{server.url}/field.geojson'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(TerradError):
        terrad.find_sites(tmp_path / "dem.tif", exclude=tmp_path / "field.vrt", **DAY_OPTIONS)
    assert server.asked == []


def test_the_callers_own_requests_work_afterwards(server, tmp_path):
    before = dict(os.environ)
    terrad.radiation_map(tmp_path / "dem.tif", **DAY_OPTIONS)
    assert dict(os.environ) == before and requests.get(f"{server.url}/dem.tif", timeout=9).ok
    server.asked.clear()
    with suppress(rasterio.RasterioIOError):  # There is no such file.
        rasterio.open(f"{server.url}/other.tif")
    assert server.asked
