"""Real series to try: offline examples, and loaders for the data of the paper."""

from cpxr.datasets.examples import co2, el_nino, nile, us_macro
from cpxr.datasets.paper import banks, industries, us_inflation

__all__ = ["banks", "co2", "el_nino", "industries", "nile", "us_inflation", "us_macro"]
