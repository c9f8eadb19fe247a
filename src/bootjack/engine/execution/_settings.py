"""Settings that belong to the calling thread, carried to wherever a user's function runs."""

import contextlib
import importlib
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")


def with_settings(function: Callable[..., T]) -> Callable[..., T]:
    """Return `function` under scikit-learn's present configuration, for any thread or process."""
    read = getattr(sys.modules.get("sklearn"), "get_config", None)
    return function if read is None else partial(_configured, read(), function)


def _configured(config: dict[str, Any], function: Callable[..., T], *arguments: Any) -> T:
    try:
        context = importlib.import_module("sklearn").config_context(**config)
    except ImportError:
        # A worker that lacks it has no use for it.
        context = contextlib.nullcontext()
    with context:
        return function(*arguments)
