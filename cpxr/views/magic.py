"""The IPython extension."""

from typing import Any


def load_ipython_extension(shell: Any) -> None:
    """Register the magic."""
    raise NotImplementedError
