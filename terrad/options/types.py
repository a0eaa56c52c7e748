"""What the public functions accept, for editors. At run time no library is imported for it."""

from collections.abc import Mapping, Sequence
from datetime import date, tzinfo
from typing import TYPE_CHECKING, Any, TypeAlias

from terrad.core.objects import FilePath

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from numpy.typing import ArrayLike
    from pandas import DataFrame, DatetimeIndex, Series
    from rasterio.io import DatasetReader
    from shapely import Geometry
    from xarray import DataArray, Dataset

    from terrad.api.terrain import Terrain
    from terrad.io.dem import Dem
else:
    GeoDataFrame = GeoSeries = ArrayLike = DataFrame = DatetimeIndex = Series = Any
    DatasetReader = Geometry = DataArray = Dataset = Dem = Terrain = Any

DateLike: TypeAlias = str | date
ZoneLike: TypeAlias = str | tzinfo
CrsLike: TypeAlias = Any
Numbers: TypeAlias = float | str | Sequence[float]
Names: TypeAlias = str | Sequence[str]
Errors: TypeAlias = Mapping[str, float] | str
ColumnNames: TypeAlias = Mapping[str, str] | Names
TableLike: TypeAlias = FilePath | DataFrame | Series
TimesLike: TypeAlias = DatetimeIndex | TableLike
RasterLike: TypeAlias = FilePath | DataArray | Dataset | DatasetReader | Dem
ShapesLike: TypeAlias = FilePath | GeoDataFrame | GeoSeries | Geometry | Sequence[Geometry]
#: One or several. A path may be a file, a folder or a glob.
Tables: TypeAlias = TableLike | Sequence[TableLike]
Rasters: TypeAlias = RasterLike | Sequence[RasterLike]
DemLike: TypeAlias = Rasters | Terrain
Shapes: TypeAlias = ShapesLike | Sequence[ShapesLike]
WeatherLike: TypeAlias = Tables | Dataset | DataArray | Sequence[Dataset | DataArray]
SkyLike: TypeAlias = TableLike | RasterLike | Sequence[TableLike | RasterLike]
#: A number, twelve numbers, rasters or a table.
Monthly: TypeAlias = ArrayLike | Rasters | TableLike
