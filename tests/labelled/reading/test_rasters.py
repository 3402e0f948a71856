"""The attributes of a raster that was opened without decoding."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from cpxr.labelled.reading.inputs import gather

COUNTS = xr.DataArray(np.arange(12, dtype="i2") % 3, dims="time", name="fires")


@pytest.mark.parametrize(("chunks", "which"), [(None, r"4 value\(s\)"), (5, "all values")])
def test_a_code_that_could_be_data_is_reported(never_computes, chunks, which):
    data = COUNTS.assign_attrs(_FillValue=0)
    message = f"'fires' has the attribute _FillValue, so {which} of 0 count as missing"
    with never_computes(), pytest.warns(UserWarning, match=message):
        found = gather(data.chunk(chunks) if chunks else data).y
    assert_array_equal(found, COUNTS.where(COUNTS > 0))


def test_so_is_a_large_code_among_the_data():
    with pytest.warns(UserWarning, match=r"nodata, so 4 value\(s\) of 255"):
        gather((COUNTS + 254).assign_attrs(nodata=255))


def test_a_files_own_code_and_an_evident_one_are_trusted(tmp_path):
    COUNTS.assign_attrs(_FillValue=0).to_netcdf(tmp_path / "raw.nc")
    raw = xr.load_dataarray(tmp_path / "raw.nc", mask_and_scale=False)
    evident = COUNTS.where(COUNTS > 0, -9999).assign_attrs(nodata=-9999)
    with warnings.catch_warnings(action="error"):
        for data in raw, evident:
            assert_array_equal(gather(data).y, COUNTS.where(COUNTS > 0))


@pytest.mark.parametrize(
    ("true", "stored", "flag", "code"),
    [("u1", "i1", "true", -1), ("u1", "i1", "True", 255), ("i1", "u1", "false", 255)],
)
def test_unsigned_integers(never_computes, true, stored, flag, code):
    bits = np.array([100, 150, 200, 255], "u1")
    data = xr.DataArray(bits.view(stored), dims="time")
    data.attrs = {"_Unsigned": flag, "_FillValue": code}
    data.encoding = {"dtype": data.dtype}
    with never_computes():
        lazy = gather(data.chunk(2)).y
    for found in gather(data).y, lazy:
        assert_array_equal(found, [*bits.view(true)[:3], np.nan])


def test_packed_values_are_pointed_out():
    packed = COUNTS.assign_attrs(scale_factor=0.5, add_offset=0.0).to_dataset()
    with pytest.warns(UserWarning, match="packed, with scale_factor, .* xr.decode_cf"):
        assert_array_equal(gather(packed, "fires").y, COUNTS)
    assert_array_equal(gather(xr.decode_cf(packed), "fires").y, COUNTS / 2)
