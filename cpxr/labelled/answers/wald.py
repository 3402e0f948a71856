"""`test`: a p-value for no break in the coefficients."""

from functools import partial

import xarray as xr

from cpxr.core.testing.wald import TRIMMING, wald_tests
from cpxr.labelled import checks
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.running.blocks import Result


def wald_test(dataset: xr.Dataset, cov: str = "hac") -> xr.Dataset:
    """Test that the best spec's coefficients never change, apart from those that are fixed.

    With `known_breaks` this is Chow's Wald test at those dates. Otherwise it is the sup-Wald test
    of one break at any date in the middle 70% of the rows, whose p-value allows for that search.
    Never pass a date that the data chose as a known one: its p-value would be far too small.

    Parameters
    ----------
    cov : {"hac", "classical"}
        Allow for autocorrelated errors of changing variance, or take the textbook form.

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``pvalue`` over the panel, lazy if the fit is. The statistic is on the
        chi-squared scale: divide by the number of coefficients tested for Chow's F. Both are NaN
        where no coefficient can break, or the rows are too few.

    Examples
    --------
    >>> import cpxr
    >>> result = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.test(cov="classical")
    >>> round(float(result.statistic), 2), bool(result.pvalue < 1e-10)
    (75.93, True)
    """
    fit, cov = Fit(dataset), checks.one_of("cov", cov, ("hac", "classical"))
    if fit.settings.known_breaks == []:
        raise ValueError("known_breaks is empty, so there is nothing to test. Leave it out.")
    found = fit.map(
        partial(wald_tests, fit.model, cov == "hac"),
        dict.fromkeys(("statistic", "pvalue"), Result({})),
    )
    found["statistic"].attrs["long_name"] = "Wald statistic"
    found["pvalue"].attrs["long_name"] = "P-value of no break in the coefficients"
    if fit.settings.known_breaks is None:
        return fit.result(found, test="sup-Wald", cov=cov, trimming=TRIMMING)
    return fit.result(found, test="Chow", cov=cov)
