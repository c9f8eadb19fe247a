"""How work reaches another process: pickled once, and kept there under a token."""

import copyreg
import io
import os
import pickle
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

Job = Callable[[int, int], Any]

_MOST_KEPT = 4
_IDLE_SECONDS = 30.0
_IMPORTED = uuid.uuid4().hex
#: This process's jobs by token, with when each was last used. Single operations need no lock.
_kept: dict[str, tuple[Job, float]] = {}


class Failure(NamedTuple):
    """An exception in a form that always arrives."""

    pickled: bytes | None
    summary: str
    notes: list[str]
    trace: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        try:
            pickle.loads(pickled := cloudpickle.dumps(error))
        except Exception:
            pickled = None
        notes, trace = getattr(error, "__notes__", []), "".join(traceback.format_exception(error))
        return cls(pickled, f"{type(error).__name__}: {error}", notes, trace)

    def error(self) -> BaseException:
        error: BaseException = RuntimeError(self.summary)
        if self.pickled is not None:
            error = pickle.loads(self.pickled)
        if self.notes:
            error.__notes__ = self.notes
        error.__cause__ = RuntimeError(f"It was raised on a worker:\n{self.trace}")
        return error


class Reply(NamedTuple):
    process: str
    #: None if the process lacks the job.
    value: Any = None
    seconds: float = 0.0


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if getattr(type(value), "sent_whole", False) is True:
            return copyreg.__newobj__, (type(value),), vars(value)  # type: ignore[attr-defined]
        if type(value) is threading.local:
            return threading.local, ()
        if isinstance(value, Exception):
            return Failure.error, (Failure.of(value),)
        return super().reducer_override(value)


def pack(value: object) -> bytes:
    file = io.BytesIO()
    try:
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
    except Exception as error:
        raise TypeError(
            f"executor needs a statistic, a scheme and data that cloudpickle can send: {error}. "
            "Open files, connections and locks inside the function, or use workers= alone."
        ) from error
    return file.getvalue()


def serve(token: str, packed: bytes | None, first: int, count: int) -> Reply:
    """Do a chunk of the job `token`, or report that this process lacks it."""
    # Forked processes share what was drawn at import.
    process = f"{_IMPORTED}-{os.getpid()}"
    try:
        if entry := _kept.get(token):
            job = entry[0]
        elif packed is None:
            return Reply(process)
        else:
            job = pickle.loads(packed)
            for old, _ in sorted(_kept.copy().items(), key=lambda kept: -kept[1][1])[_MOST_KEPT:]:
                _kept.pop(old, None)
        _kept[token] = job, time.monotonic()
        if not entry:
            _expire(token)
        reply = timed(job, first, count)
        # Values too may hold closures, which an executor's own pickler would refuse.
        return Reply(process, pack(reply.value), reply.seconds)
    except Exception as error:
        return Reply(process, Failure.of(error))


def timed(job: Job, first: int, count: int) -> Reply:
    began = time.perf_counter()
    return Reply("", job(first, count), time.perf_counter() - began)


def _expire(token: str) -> None:
    """Free an idle job, since an executor has no way to tell every worker that a run is over."""
    if (entry := _kept.get(token)) is None:
        return
    if (left := entry[1] + _IDLE_SECONDS - time.monotonic()) <= 0:
        _kept.pop(token, None)
        return
    timer = threading.Timer(left, _expire, (token,))
    timer.daemon = True
    timer.start()
