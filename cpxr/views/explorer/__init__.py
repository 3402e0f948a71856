"""The explorer."""

from typing import Any


def explore(obj: Any, y: Any = None, **options: Any) -> Any:
    """Explore."""
    raise NotImplementedError
