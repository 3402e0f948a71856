"""What NetCDF and Zarr say beyond what xarray decodes."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import cpxr
from cpxr.labelled.reading.inputs import gather

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = np.arange(21.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube"


def created(path, form="NETCDF4", length=21):
    file = netCDF4.Dataset(path, "w", format=form)
    file.title = "odd"
    file.createDimension("time", length)
    time = file.createVariable("time", "f8", "time")
    time.units, time[:] = "days since 2000-01-01", VALUES
    return file


@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize("length", [21, None])
def test_a_classic_file_that_is_cut_short(path, form, length):
    with created(path, f"NETCDF3_{form}", length) as file:
        file.createVariable("short", "i2", "time")[:] = VALUES
        file.createVariable("y", "f4", "time")[:] = VALUES
    whole = path.read_bytes()
    with cpxr.read(path) as data:
        assert_array_equal(data.y, VALUES)
    for size in len(whole) - 1, len(whole) - 100, 60:
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="cut short"):
            cpxr.read(path)


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [("f4", {}), ("f8", {}), ("i4", {}), ("u2", {}), ("i2", {"scale_factor": np.float32(0.01)})],
)
def test_what_was_never_written_is_missing(path, never_computes, dtype, attrs):
    with created(path) as file:
        file.createVariable("y", dtype, "time").setncatts(attrs)
        file["y"][:15] = VALUES[:15]
    with never_computes():
        y = gather(path, "y").y
    assert_allclose(y, np.where(VALUES < 15, VALUES, np.nan), atol=1e-5)


def test_times_that_were_never_written(path):
    with created(path, length=None) as file:
        file.createVariable("y", "f4", "time")[:23] = 1
    with pytest.raises(ValueError, match=r"2 label\(s\) of 'time' were never written"):
        cpxr.read(path)


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("f4", {"valid_range": np.float32([3, 17])}),
        ("i2", {"valid_min": np.int16(3), "valid_max": np.int16(17)}),
        ("i2", {"valid_range": np.int16([20, 160]), "scale_factor": 0.1, "add_offset": 1.0}),
        ("i2", {"valid_range": np.int16([-170, -30]), "scale_factor": -0.1}),
        ("i2", {"valid_range": np.float32([3, 17]), "scale_factor": np.float32(0.1)}),
        ("i1", {"valid_range": np.int8([30, -86]), "scale_factor": 0.1, "_Unsigned": "true"}),
    ],
)
def test_what_lies_outside_the_valid_range_is_missing(path, dtype, attrs):
    with created(path) as file:
        file.createVariable("y", dtype, "time").setncatts(attrs)
        file["y"].set_auto_maskandscale(False)
        stored = (VALUES - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1)
        file["y"][:] = stored.round().astype(int).astype(dtype)
    with pytest.warns(UserWarning, match="valid range count as missing.* 3 to 17"):
        y = gather(path, "y").y
    assert_allclose(y, np.where(abs(VALUES - 10) <= 7, VALUES, np.nan), atol=1e-5)


def test_flags_are_no_series(path):
    with created(path) as file:
        for name, dtype in {"y": "f4", "qc": "i1", "n": "i2"}.items():
            file.createVariable(name, dtype, "time")[:] = VALUES % 3
        file["y"].ancillary_variables, file["qc"].flag_values = "n", np.int8([0, 1, 2])
    with pytest.warns(UserWarning, match=r"Skipped \['qc', 'n'\]"):
        assert gather(path).y["variable"].values.tolist() == ["y"]
    assert_array_equal(gather(path, "qc").y, VALUES % 3)


@pytest.mark.parametrize("kind", ["netcdf", "zarr"])
def test_groups_are_named(path, kind):
    data = xr.Dataset({"y": ("time", VALUES)})
    save = getattr(xr.DataTree.from_dict({"/": data, "science": data}), f"to_{kind}")
    save(path, **({"consolidated": False} if kind == "zarr" else {"engine": "netcdf4"}))
    with pytest.warns(UserWarning, match=r"Skipped the group\(s\) \['science'\]"):
        cpxr.read(path)


def test_a_file_with_strings_can_be_read_again_and_closed(path):
    xr.Dataset({"y": ("site", [1.0])}, {"site": ["a"]}).to_netcdf(path, engine="netcdf4")
    opened = [cpxr.read(path) for _ in range(4)]
    assert [data.y.values.tolist() for data in opened] == [[1]] * 4
    for data in opened:
        data.close()
    netCDF4.Dataset(path, "w").close()  # HDF5 refuses this while the file is open.


def test_odd_units_leave_the_time_as_dates(path):
    with created(path) as file:
        age = file.createVariable("age", "f4", "time")
        age.units, age[:] = "days since sowing", VALUES
    with pytest.warns(UserWarning, match="'age' is in 'days since sowing'"):
        data = cpxr.read(path)
    assert (data.time.dtype.kind, data.age[3]) == ("M", 3)


def test_the_zeros_of_zarr_2_are_data(path):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    for name, fill in {"time": 0, "cases": 0, "coded": 20}.items():
        array = group.create_array(name, shape=(21,), dtype="i4", fill_value=fill)
        array[:], array.attrs["_ARRAY_DIMENSIONS"] = VALUES, ["time"]
    group["time"].attrs["units"] = "days since 2000-01-01"
    with pytest.warns(UserWarning, match=r"\['cases'\] have the fill value 0"):
        y = gather(path, ["cases", "coded"]).y
    assert_array_equal(y, [VALUES, [*VALUES[:20], np.nan]])
    assert y.time[0] == np.datetime64("2000-01-01")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_without_names_of_dimensions(path, version):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    group.create_array("x", shape=(21,), dtype="f8")
    for given, cause in {path: "does not name its dimensions", path / "x": "one array"}.items():
        with pytest.raises(ValueError, match=cause):
            cpxr.read(given)
