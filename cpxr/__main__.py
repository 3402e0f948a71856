"""`python -m cpxr`: find the breaks in four real series, say what changed, and draw them."""

import argparse
import warnings
from pathlib import Path

from matplotlib.figure import Figure

import cpxr

_SERIES = ["inflation", "gdp_growth", "tbill", "real_rate"]


def main(arguments: list[str] | None = None) -> None:
    """Run the demonstration."""
    parser = argparse.ArgumentParser(
        prog="python -m cpxr",
        description="Find the breaks in four series on the US economy. Describe and draw them.",
    )
    parser.add_argument(
        "picture", nargs="?", type=Path, default="cpxr-demo.png", help="default: %(default)s"
    )
    picture = parser.parse_args(arguments).picture

    data = cpxr.datasets.us_macro()
    print(f"The US economy by quarter. Source: {data.attrs['source']}.", flush=True)
    fit = data.cp.detect(_SERIES)
    for name in _SERIES:
        print(f"\n{'=' * 100}\n{fit.sel(variable=name).cp.summary()}")

    figure = Figure(figsize=(11, 6.4), dpi=130, layout="constrained")
    axes = figure.subplots(4, 2, height_ratios=[3.2, 1] * 2)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # The summaries said it.
        fit.cp.plot(ax=axes.T)  # a series and its probability, then the next
    try:
        figure.savefig(picture)
    except (OSError, ValueError) as error:
        parser.error(f"cannot save the picture ({error}). Name another .png, .pdf or .svg file.")
    print(f"\nThe picture is in {picture.resolve()}")


if __name__ == "__main__":
    main()
