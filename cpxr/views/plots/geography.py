"""Where a cube lies on the Earth, and its maps on cartopy's axes. Cartopy is optional."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cpxr.views import naming
from cpxr.views.plots import style

# Natural Earth's scales, each for maps at least so many degrees across.
_SCALES = {"110m": 120, "50m": 10, "10m": 0}
_METRES = {
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1000.0),
}


class Geography:
    """The coordinates that place the cells, and their reference system."""

    def __init__(
        self, dataset: xr.Dataset, y: Hashable, x: Hashable, transform: Any, coastlines: bool | str
    ) -> None:
        try:
            from cartopy import crs
        except ImportError:
            raise ImportError(
                "Coastlines and projections need cartopy. Install it with: pip install cartopy"
            ) from None
        self._crs, self._degrees = crs, crs.PlateCarree()
        self.y, self.x, self.transform = y, x, transform
        if transform is None:
            self._locate(dataset)
        self.coords = {
            name: _in_units_of(self.transform, dataset[name], _mapping(dataset))
            for name in (self.y, self.x)
        }
        self._up, self._across = (own.values for own in self.coords.values())
        if getattr(self.transform, "bounds", ()) is None:  # CF does not say where it is of use.
            ends = [(own.min(), own.max(), np.ptp(own)) for own in (self._across, self._up)]
            self.transform.bounds = [end for a, b, span in ends for end in (a - span, b + span)]
        self._scale = self._coastlines(coastlines) if coastlines else None

    def _locate(self, dataset: xr.Dataset) -> None:
        """Trust longitudes and latitudes first, and then a raster's own reference system."""
        own = self._own_system(_mapping(dataset))
        dims = {*dataset[self.y].dims, *dataset[self.x].dims}
        grids = [name for name, grid in dataset.coords.items() if set(grid.dims) == dims]
        for names in ([self.y, self.x], grids):
            kinds = {naming.geographic(dataset[name]): name for name in names}
            if "latitude" in kinds and "longitude" in kinds:
                if own is not None and dataset[kinds["latitude"]].isnull().any():
                    break
                self.y, self.x, self.transform = (
                    kinds["latitude"],
                    kinds["longitude"],
                    self._degrees,
                )
                return
        if own is None:
            raise ValueError(
                f"Nothing says where {self.x!r} and {self.y!r} lie on the Earth. Pass their "
                "reference system, as in transform=cartopy.crs.PlateCarree() for degrees, or "
                "cartopy.crs.UTM(17)."
            )
        self.transform = own

    def _own_system(self, mapping: dict[Any, Any]) -> Any:
        """Return the reference system that a CF grid mapping gives, by its text or its numbers."""
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        try:
            system = CRS.from_cf(mapping)
        except (CRSError, KeyError):
            return None
        if "grid_north_pole_latitude" in (pole := system.to_cf()):
            turn = pole["north_pole_grid_longitude"]
            return self._crs.RotatedPole(
                pole["grid_north_pole_longitude"], pole["grid_north_pole_latitude"], turn
            )
        if system.is_projected:
            return self._crs.Projection(system)
        return None if system.is_derived else self._degrees

    def projection(self) -> Any:
        """Return the data's own projection, centred so that the map is in one piece."""
        if self.transform != self._degrees:
            return self.transform
        return self._crs.PlateCarree(central_longitude=180 * (np.nanmax(self._across) > 180))

    def _coastlines(self, asked: bool | str) -> str:
        """Fetch them now. Cartopy would wait until the figure is shown, and fail there."""
        from cartopy.io import shapereader

        if asked is True:
            ends = (np.nanquantile(values, [0, 1]) for values in (self._across, self._up))
            span = np.ptp(self._degrees.transform_points(self.transform, *ends), axis=0).max()
            span = max(span, np.ptp(self._across)) if self.transform == self._degrees else span
            asked = next((scale for scale, least in _SCALES.items() if span >= least), "110m")
        if asked not in _SCALES:
            raise ValueError(
                f"coastlines must be True, False or one of {[*_SCALES]}, not {asked!r}."
            )
        try:
            shapereader.natural_earth(asked, "physical", "coastline")
        except OSError as error:
            raise OSError(
                f"Cartopy could not download Natural Earth's {asked} coastlines ({error}). It "
                "needs the internet once. Without it, install cartopy_offlinedata from "
                "conda-forge, set CARTOPY_DATA_DIR to a copy of another machine's cartopy folder, "
                "or leave out coastlines."
            ) from None
        return asked

    def frame(self, ax: Any) -> None:
        """Draw the outline, the degrees and the coastlines."""
        for side, spine in ax.spines.items():
            spine.set_visible(side == "geo")
        font = {"size": "small"}
        lines = ax.gridlines(
            draw_labels=["left", "bottom"], xlabel_style=font, ylabel_style=font, linewidth=0
        )
        lines.rotate_labels, lines.x_inline, lines.y_inline = False, False, False
        if self._scale:
            ax.coastlines(self._scale, color=style.COAST, linewidth=0.6)


def is_mapping(coordinate: xr.DataArray) -> bool:
    """Say whether a coordinate holds a reference system."""
    return bool({"crs_wkt", "spatial_ref", "grid_mapping_name"} & {*coordinate.attrs})


def _mapping(dataset: xr.Dataset) -> dict[Any, Any]:
    return next((own.attrs for own in dataset.coords.values() if is_mapping(own)), {})


def is_projected(ax: Axes) -> bool:
    """Say whether axes are cartopy's."""
    return hasattr(ax, "projection")


def in_one_piece(coordinate: xr.DataArray) -> xr.Variable:
    """Let longitudes run on through 0 or 180 degrees, if the region lies on both sides."""
    if not coordinate.ndim or naming.geographic(coordinate) != "longitude":
        return coordinate.variable
    return xr.Variable(coordinate.dims, _unwrapped(coordinate.values), coordinate.attrs)


def _unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """Return longitudes whose widest gap lies outside them.

    Examples
    --------
    >>> _unwrapped(np.array([355, 0, 5])), _unwrapped(np.array([175, -180, -175]))
    (array([-5.,  0.,  5.]), array([175., 180., 185.]))
    """
    known = np.unique(longitudes[np.isfinite(longitudes)]).astype(float)
    if len(known) < 2 or not 0 < 360 - np.ptp(known) < np.diff(known).max() / 2:
        return longitudes
    is_east = longitudes > known[np.diff(known).argmax()]
    return longitudes - 360.0 * is_east if known[-1] > 180 else longitudes + 360.0 * ~is_east


def _in_units_of(crs: Any, coordinate: xr.DataArray, mapping: Mapping[Any, Any]) -> xr.Variable:
    """Convert kilometres, or a satellite's angles, to the units of a projection."""
    units = str(coordinate.attrs.get("units", "")).lower().removesuffix("s")
    metres = _METRES.get(units)
    if units in ("rad", "radian"):
        metres = mapping.get("perspective_point_height")
    axes = getattr(crs, "axis_info", [])
    if metres is None or not axes or axes[0].unit_name == "degree":
        return coordinate.variable
    scale = float(metres) / axes[0].unit_conversion_factor
    return xr.Variable(coordinate.dims, coordinate.values * scale, coordinate.attrs)


def check_whole(dataset: xr.Dataset, *names: Hashable) -> None:
    """Refuse coordinates with gaps, since a cell's corners come from its neighbours."""
    if gaps := [name for name in names if not np.isfinite(dataset[name]).all()]:
        raise ValueError(
            f"{gaps} have gaps, so some cells have no place on the map. Fill them in, select a "
            "part that has none, or draw against the dimensions without a projection."
        )
