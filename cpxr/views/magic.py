"""The IPython extension: `%load_ext cpxr`, then `%cp_explore ds`."""

import ast
from typing import Any

import xarray as xr

from cpxr.views.explorer.origin import Origin

_USAGE = "Name a Dataset or DataArray, then any of detect's arguments: %cp_explore ds, lags=2"


def load_ipython_extension(shell: Any) -> None:
    """Register `%cp_explore`. IPython calls this on ``%load_ext cpxr``."""
    from IPython.core.error import UsageError
    from IPython.core.magic import no_var_expand

    @no_var_expand
    def cp_explore(line: str) -> Any:
        """Open the explorer: ``%cp_explore ds``, or ``%cp_explore ds, "inflation", lags=2``."""
        from cpxr.views.explorer.widget import Explorer

        try:
            call = ast.parse(f"explore({line}\n)", mode="eval").body
        except SyntaxError:
            raise UsageError(_USAGE) from None
        if not isinstance(call, ast.Call) or not call.args:
            raise UsageError(_USAGE)
        origin = Origin.of_call(call.args[0], call, shell.user_ns)

        def explore(obj: Any, y: Any = None, **options: Any) -> Explorer:
            if not isinstance(obj, xr.Dataset | xr.DataArray):
                fix = "Convert it with .to_xarray()." if hasattr(obj, "to_xarray") else _USAGE
                raise UsageError(f"Cannot explore an object of type {type(obj).__name__}. {fix}")
            return Explorer(obj, y, options, origin)

        return eval(f"_cp_explore({line}\n)", {**shell.user_ns, "_cp_explore": explore})

    shell.register_magic_function(cp_explore)
