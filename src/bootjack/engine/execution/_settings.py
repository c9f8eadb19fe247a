"""Settings that belong to the calling thread, carried to wherever a user's function runs."""

import contextlib
import importlib
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from bootjack._base import is_quiet, silenced

T = TypeVar("T")


def with_settings(function: Callable[..., T]) -> Callable[..., T]:
    """Return `function` under `quiet` and scikit-learn's configuration, as they are at present."""
    read = getattr(sys.modules.get("sklearn"), "get_config", None)
    config, silent = read and read(), is_quiet()
    return partial(_configured, silent, config, function) if read or silent else function


def _configured(
    silent: bool, config: dict[str, Any] | None, function: Callable[..., T], *arguments: Any
) -> T:
    context: Any = contextlib.nullcontext()
    if config is not None:
        # A worker that lacks it has no use for it.
        with contextlib.suppress(ImportError):
            context = importlib.import_module("sklearn").config_context(**config)
    with context, silenced(silent):
        return function(*arguments)
