"""`test`: a p-value for no break in the coefficients, or in the variance."""

from functools import partial

import xarray as xr

from cpxr.core.testing.variance import variance_tests
from cpxr.core.testing.wald import TRIMMING, wald_tests
from cpxr.labelled import checks
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.running.blocks import Result

_TESTS = {"coefficients": wald_tests, "variance": variance_tests}


def wald_test(dataset: xr.Dataset, cov: str = "hac", quantity: str = "coefficients") -> xr.Dataset:
    """Test that the best spec's coefficients never change, apart from those that are fixed.

    With `known_breaks` this is Chow's Wald test at those dates. Otherwise it is the sup-Wald test
    of one break at any date in the middle 70% of the rows, whose p-value allows for that search.
    Never pass a date that the data chose as a known one: its p-value would be far too small.
    Short series get their p-values from a bootstrap, with the fit's `seed`.

    Parameters
    ----------
    cov : {"hac", "classical"}
        Allow for autocorrelated errors of changing variance, or take the textbook form.
    quantity : {"coefficients", "variance"}
        With ``"variance"``, test the size of the fit's residuals instead. That allows for heavy
        tails, and under ``cov="hac"`` for clustered volatility too.

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``pvalue`` over the panel, lazy if the fit is. The statistic is on the
        chi-squared scale: divide by the number of coefficients tested for Chow's F. Both are NaN
        where no coefficient can break, where the rows are too few, and for the variance of counts.

    Examples
    --------
    >>> import cpxr
    >>> result = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.test(cov="classical")
    >>> round(float(result.statistic), 2), bool(result.pvalue < 1e-10)
    (75.93, True)
    """
    fit, cov = Fit(dataset), checks.one_of("cov", cov, ("hac", "classical"))
    quantity = checks.one_of("quantity", quantity, _TESTS)
    if quantity == "variance" and fit.model.needs_counts:
        raise ValueError(
            "The variance of counts follows their mean, which test() tests. For the variance "
            "alone, fit them with noise='t'."
        )
    if fit.settings.known_breaks == []:
        raise ValueError("known_breaks is empty, so there is nothing to test. Leave it out.")
    found = fit.map(
        partial(_TESTS[quantity], fit.model, cov == "hac"),
        dict.fromkeys(("statistic", "pvalue"), Result({})),
    )
    found["statistic"].attrs["long_name"] = "Wald statistic"
    found["pvalue"].attrs["long_name"] = f"P-value of no break in the {quantity}"
    if fit.settings.known_breaks is None:
        return fit.result(found, test="sup-Wald", cov=cov, trimming=TRIMMING)
    return fit.result(found, test="Chow", cov=cov)
