import datetime
import io
import shutil
import zipfile

import numpy as np
import pandas as pd
import pooch
import pytest
import requests
import xarray as xr

from cpxr import datasets

# The made-up files are shorter than the paper's span.
pytestmark = pytest.mark.filterwarnings("ignore:The data stop at 19")

INDUSTRY_ZIP = "49_Industry_Portfolios_daily_CSV.zip"
FACTOR_ZIP = "F-F_Research_Data_5_Factors_2x3_daily_CSV.zip"
CPI = "DATE,CPIAUCSL\n1947-01-01,99.0\n1947-02-01,100.0\n1947-03-01,125.0\n"
INDUSTRIES = """Made up, for Banks and others.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Daily
,Soda ,Banks
19630628,   9.00,   9.00
19630701, -99.99,   1.50
19630702,   -999,  -0.50
19640102,   2.00,   0.75


  Average Equal Weighted Returns -- Daily
,Soda ,Banks
19630701,   7.00,   7.00

Copyright 2026 Nobody
"""
FACTORS = """Made up, too.

,Mkt-RF,SMB,HML,RMW,CMA,RF
19630701,  1.0,  2.0,  3.0,  4.0,  5.0,  0.25
19630702, -1.0, -2.0, -3.0, -4.0, -5.0,  0.50
19640102,  0.1,  0.2,  0.3,  0.4,  0.5,  0.25
19640103,  0.1,  0.2,  0.3,  0.4,  0.5,  0.25
"""


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("table.CSV", text.replace("\n", "\r\n"))
    return content.getvalue()


FILES = {
    "CPIAUCSL.csv": CPI.encode(),
    INDUSTRY_ZIP: zipped(INDUSTRIES),
    FACTOR_ZIP: zipped(FACTORS),
}


@pytest.fixture
def folder(tmp_path):
    for name, content in FILES.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.fixture(autouse=True)
def web(monkeypatch, tmp_path):
    """Stand in for the network and the cache. Maps the end of a URL to a status and a body."""
    pages = {}

    def get(url, **options):
        for ending, (status, body) in pages.items():
            if url.endswith(ending):
                response = requests.Response()
                response.status_code, response.raw = status, io.BytesIO(body)
                return response
        raise requests.ConnectionError("no network")

    monkeypatch.setattr(requests, "get", get)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("CPXR_DATA", raising=False)
    return pages


def assert_labelled(ds):
    assert ds.attrs["source"]
    for variable in ds.data_vars.values():
        assert variable.attrs["long_name"]
        assert variable.attrs["units"]
        assert variable.values.flags.writeable


@pytest.mark.parametrize(
    ("load", "first", "last", "frequency"),
    [
        (datasets.us_macro, "1959-04-01", "2009-07-01", "QS"),
        (datasets.co2, "1958-03-29", "2001-12-29", "7D"),
        (datasets.el_nino, "1950-01-01", "2010-12-01", "MS"),
    ],
)
def test_examples_are_dated_and_labelled(load, first, last, frequency):
    ds = load()
    assert_labelled(ds)
    np.testing.assert_array_equal(ds.time, pd.date_range(first, last, freq=frequency))


def test_nile_has_whole_years():
    ds = datasets.nile()
    assert_labelled(ds)
    assert ds.year.dtype == np.int64
    assert ds.year.values.tolist() == list(range(1871, 1971))


def test_us_macro_starts_with_real_growth_rates():
    first = datasets.us_macro().isel(time=0)
    assert first.gdp_growth == pytest.approx(400 * np.log(2778.801 / 2710.349))
    assert first.inflation == 2.34


@pytest.mark.parametrize(
    "content",
    [
        CPI.encode(),
        CPI.replace("DATE", "observation_date").encode("utf-8-sig"),
        CPI.replace(",", "\t").encode("utf-16"),
        CPI.replace(",", ";").replace(".", ",").encode(),
        CPI.replace("\n", ",\r\n,,\r\n").encode(),
        b"DATE,CPIAUCSL\n1/1/1947,99\n2/1/1947,100\n3/1/1947,125",
        b"DATE,CPIAUCSL\n01/01/1947,99\n01/02/1947,100\n01/03/1947,125",
        b"DATE,CPIAUCSL\n1/1/47,99\n2/1/47,100\n3/1/47,125",
        b'"DATE","CPIAUCSL"\n"1947-03-01","125"\n"1947-02-01","100"\n"1947-01-01","99"',
    ],
)
def test_inflation_is_the_papers_formula_however_the_file_was_saved(tmp_path, content):
    (tmp_path / "CPIAUCSL.csv").write_bytes(content)
    ds = datasets.us_inflation(tmp_path)
    assert_labelled(ds)
    np.testing.assert_array_equal(ds.time, pd.to_datetime(["1947-02-01", "1947-03-01"]))
    np.testing.assert_allclose(ds.inflation, [12, 240])


@pytest.mark.parametrize("april", ["1947-04-01,.\n", "1947-04-01,\n", ""])
def test_a_missing_month_is_not_bridged(tmp_path, april):
    (tmp_path / "CPIAUCSL.csv").write_text(f"{CPI}{april}1947-05-01,150\n1947-06-01,200\n")
    inflation = datasets.us_inflation(tmp_path).inflation
    np.testing.assert_allclose(inflation, [12, 240, np.nan, np.nan, 300])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        (CPI.replace("CPIAUCSL", "UNRATE"), "no header"),
        ("DATE,CPIAUCSL\n", "no rows"),
        (CPI + "1947-03-01,126\n", "1947-03-01 twice"),
        (CPI + "1947-04-15,126\n", "first days of months"),
        (CPI + "1947-04-01,high\n", "1947-04-01 is 'high'"),
        (CPI + "1947-04-01,0\n", "not a price index"),
        (CPI + "1947-04", "does not have 2 fields"),
        (CPI.replace("1947-02-01", "soon"), "first days of months"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "CPIAUCSL.csv").write_text(text)
    with pytest.raises(ValueError, match=rf"CPIAUCSL\.csv: .*{cause}.*Replace it"):
        datasets.us_inflation(tmp_path)


def test_industries_are_value_weighted_excess_returns(folder):
    ds = datasets.industries(folder, None, None)
    assert_labelled(ds)
    assert ds.excess_return.dims == ("industry", "time")
    assert ds.industry.values.tolist() == ["Soda", "Banks"]
    np.testing.assert_array_equal(ds.excess_return, [[np.nan, np.nan, 1.75], [1.25, -1, 0.5]])
    assert [ds[name].values[0] for name in ("mkt", "smb", "hml", "rmw", "cma")] == [1, 2, 3, 4, 5]


def test_banks_is_one_industry(folder):
    ds = datasets.banks(folder)
    assert_labelled(ds)
    assert list(ds.data_vars) == ["banks", "mkt", "smb", "hml", "rmw", "cma"]
    assert list(ds.coords) == ["time"]
    assert ds.banks.values.tolist() == [1.25, -1, 0.5]


def test_an_unzipped_file_serves_too(folder):
    expected = datasets.banks(folder)
    (folder / INDUSTRY_ZIP).unlink()
    (folder / "49_Industry_Portfolios_Daily.csv").write_text(INDUSTRIES)
    xr.testing.assert_identical(datasets.banks(str(folder)), expected)


def test_half_a_zip_is_refused(folder):
    (folder / FACTOR_ZIP).write_bytes(FILES[FACTOR_ZIP][:100])
    with pytest.raises(ValueError, match="damaged or incomplete"):
        datasets.banks(folder)


@pytest.mark.parametrize(
    "end",
    [
        1963,
        "1963",
        "1963-07",
        datetime.date(1963, 7, 2),
        pd.Timestamp("1963-07-02"),
        np.datetime64("1963-07-02", "ns"),
    ],
)
def test_both_ends_are_included(folder, end):
    assert datasets.banks(folder, start="1963-07-02", end=end).banks.values.tolist() == [-1]


def test_bad_dates_are_refused(folder):
    for end in ("soon", ""):
        with pytest.raises(ValueError, match="`end` must be a date"):
            datasets.us_inflation(folder, end=end)
    with pytest.raises(ValueError, match="from 1963-07-01 to 1964-01-02"):
        datasets.banks(folder, start="1990")


@pytest.mark.parametrize("end", ["2031-01", "1947-04", "1947"])
def test_dates_past_the_file_say_how_to_get_a_newer_one(folder, web, monkeypatch, end):
    web["CPIAUCSL"] = 200, CPI.encode()
    with pytest.warns(UserWarning, match=rf"stop at 1947-03-01, before end={end}.*delete .*cache"):
        assert datasets.us_inflation(end=end).sizes["time"] == 2
    monkeypatch.setenv("CPXR_DATA", str(folder))
    for given in folder, None:
        with pytest.warns(UserWarning, match=r"replace .*CPIAUCSL\.csv with the file at https"):
            datasets.us_inflation(given, end)


def test_only_the_file_that_is_short_is_named(folder):
    with pytest.warns(UserWarning, match=INDUSTRY_ZIP) as caught:
        datasets.banks(folder, end="1964-01-06")
    assert FACTOR_ZIP not in str(caught[0].message)
    with pytest.warns(UserWarning, match="begin on 1963-07-01, after start=1950"):
        datasets.banks(folder, "1950", None)
    with pytest.raises(ValueError, match="For newer data, replace"):
        datasets.banks(folder, "2031", None)


@pytest.mark.filterwarnings("error")
def test_dates_that_the_files_reach_are_quiet(folder):
    for end in None, "1947-03", "1947-03-31":
        assert datasets.us_inflation(folder, end).sizes["time"] == 2
    assert datasets.banks(folder, "1963-06-29", "1964-01-05").sizes["time"] == 3


def test_a_download_does_not_wait_for_ever(monkeypatch):
    def get(url, timeout):
        raise requests.Timeout(f"silent for {timeout} s")

    monkeypatch.setattr(requests, "get", lambda url, **options: get(url, options["timeout"]))
    with pytest.raises(FileNotFoundError, match="silent for 30 s"):
        datasets.us_inflation()


def test_a_given_folder_comes_before_the_environment(folder, monkeypatch):
    monkeypatch.setenv("CPXR_DATA", str(folder))
    assert datasets.us_inflation().sizes["time"] == 2
    with pytest.raises(FileNotFoundError, match=r"no CPIAUCSL\.csv in .*typo"):
        datasets.us_inflation(folder / "typo")
    with pytest.raises(NotADirectoryError, match="Name the folder"):
        datasets.us_inflation(folder / "CPIAUCSL.csv")


@pytest.mark.parametrize("load", [datasets.us_inflation, datasets.industries])
def test_downloads_once(folder, web, load):
    web.update({name.removesuffix(".csv"): (200, body) for name, body in FILES.items()})
    xr.testing.assert_identical(load(), load(folder))
    web.clear()
    xr.testing.assert_identical(load(), load(folder))


def test_offline_says_which_file_to_put_where(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match=r"Save https://fred.*cache.CPIAUCSL\.csv"):
        datasets.us_inflation()
    monkeypatch.setenv("CPXR_DATA", str(tmp_path / "mine"))
    with pytest.raises(FileNotFoundError, match=f"mine.{INDUSTRY_ZIP}"):
        datasets.banks()


@pytest.mark.parametrize("page", [(404, CPI.encode()), (200, b"<html>Please log in</html>")])
def test_a_failed_download_is_not_cached(web, page):
    web["CPIAUCSL"] = page
    with pytest.raises(FileNotFoundError, match="Could not download"):
        datasets.us_inflation()
    web["CPIAUCSL"] = 200, CPI.encode()
    assert datasets.us_inflation().sizes["time"] == 2


@pytest.mark.parametrize("name", ["CPIAUCSL.csv", "CPIAUCSL_2023-03_us_dates.csv"])
def test_real_cpi(data_dir, tmp_path, name):
    shutil.copy(data_dir / name, tmp_path / "CPIAUCSL.csv")
    ds = datasets.us_inflation(tmp_path)
    np.testing.assert_array_equal(ds.time, pd.date_range("1947-02", "2022-08", freq="MS"))
    cpi = pd.read_csv(data_dir / name)["CPIAUCSL"].to_numpy()[:908]
    np.testing.assert_allclose(ds.inflation, 1200 * np.diff(cpi) / cpi[1:])


def test_real_banks(data_dir):
    expected = pd.read_csv(data_dir / "banks_ff5_daily_1963_2022.csv", parse_dates=["date"])
    expected["Banks"] -= expected.pop("RF")
    ds = datasets.banks(data_dir)
    assert ds.sizes == {"time": 14979}
    np.testing.assert_array_equal(ds.time, expected.pop("date"))
    np.testing.assert_array_equal(ds.to_dataframe(), expected)


def test_real_industries(data_dir):
    returns = datasets.industries(data_dir).excess_return
    assert returns.shape == (49, 14979)
    assert returns.min() > -99
    assert returns.sel(industry="Hlth", time="1963").isnull().all()
