"""The user's executor, held so that no result keeps it alive or tries to pickle it."""

import os
import threading
import weakref
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from concurrent.futures import Executor


class ExecutorReference:
    """An executor for as long as its owner keeps it open. A copy of it is empty."""

    _reference: "weakref.ref[Executor] | None" = None

    def __init__(self, executor: object = None) -> None:
        from concurrent.futures import Executor

        if executor is None:
            return

        if not isinstance(executor, Executor):
            hint = " Pass client.get_executor()." if hasattr(executor, "get_executor") else ""
            raise TypeError(
                "executor must be None or a concurrent.futures.Executor, got "
                f"{type(executor).__name__}.{hint}"
            )
        if (error := _refusal(executor)) is not None:
            raise ValueError(f"executor must accept work, but it says: {error}") from error
        self._reference, self._process = weakref.ref(executor), os.getpid()

    def get(self) -> "Executor | None":
        """Return the executor, if it still exists, accepts work and can be waited for."""
        # A forked child has a copy of the executor, but none of its threads.
        if self._reference is None or self._process != os.getpid():
            return None
        executor = self._reference()
        # A pool's own thread could wait for work that it alone is free to do.
        if executor is None or threading.current_thread() in _threads(executor):
            return None
        return executor if _refusal(executor) is None else None

    def __reduce__(self) -> tuple[Any, ...]:
        return ExecutorReference, ()


def client_of(executor: object) -> Any:
    """Return the Dask client behind an executor, or None."""
    dask = type(executor).__module__.startswith("distributed.")
    return getattr(executor, "_client", None) if dask else None


def size_of(executor: "Executor") -> int | None:
    """Return how many calls it runs at once. The interface has no word for that, so we peek."""
    if (client := client_of(executor)) is not None:
        return sum(client.nthreads().values()) or None
    size = getattr(executor, "_max_workers", None)
    return size if isinstance(size, int) else None


def options_of(executor: object) -> dict[str, Any]:
    """Return what was passed to a Dask client's `get_executor`, as `compute` takes it."""
    options = getattr(executor, "_kwargs", {})
    return {name: value for name, value in options.items() if name != "pure"}


def _threads(executor: "Executor") -> list[threading.Thread]:
    """Return the threads that serve a pool of the standard library's."""
    manager = getattr(executor, "_executor_manager_thread", None)
    threads = getattr(executor, "_threads", None)
    return [manager] if manager else list(threads) if isinstance(threads, set) else []


def _refusal(executor: "Executor") -> Exception | None:
    """Submit an empty call, which is the only way to ask whether it is shut down."""
    threads = _threads(executor)
    try:
        executor.submit(int)
    except Exception as error:
        return error
    if threads and not any(thread.is_alive() for thread in threads):
        return RuntimeError("its threads are gone, as they are in a forked process")
    return None
