"""From the files of the sky options to one sky."""

from dataclasses import replace

from terrad.options.groups import SKY_OPTIONS
from terrad.sky.base import Sky
from terrad.sky.request import SkyRequest


def load_sky(request: SkyRequest) -> Sky:
    """The sky of the files that the options give; without any, the clear sky."""
    if not any(map(request.options.has, SKY_OPTIONS)):
        return Sky()
    from terrad.io.sky.inputs import SkyFiles
    from terrad.sky.blend.build import Layers

    files = SkyFiles(request)
    request, stations = files.request, files.stations()
    if not stations:
        return Layers.of(files.others(request), request).build(request)
    from terrad.sky.blend.correction import correct, corrected_sky
    from terrad.sky.stations.air import StationAir
    from terrad.sky.stations.assemble import station_records
    from terrad.sky.stations.build import build_sky

    records = station_records(stations, request, request.zone, request.centre)
    correction = correct(records, files.others, request)
    sky = corrected_sky(correction, request) if correction else build_sky(records, request)
    return replace(sky, measured_air=StationAir.of(records))
