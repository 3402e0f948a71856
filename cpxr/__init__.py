"""Change-point analysis for xarray. Importing cpxr adds `.cp` to Dataset and DataArray."""

from cpxr import accessor as _accessor  # noqa: F401
from cpxr import datasets
from cpxr.core.models.marginal import log_marginal_likelihood
from cpxr.labelled.answers.confidence import confidence_set
from cpxr.labelled.backtest import backtest
from cpxr.labelled.detect import detect
from cpxr.labelled.reading.disk.read import read
from cpxr.labelled.simulate import simulate
from cpxr.views.explorer import explore
from cpxr.views.magic import load_ipython_extension as load_ipython_extension

__version__ = "0.1.0"
__all__ = [
    "backtest",
    "confidence_set",
    "datasets",
    "detect",
    "explore",
    "log_marginal_likelihood",
    "read",
    "simulate",
]
