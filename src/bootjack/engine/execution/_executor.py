"""Deal chunks to an executor, a bounded number at a time, and yield their values in order."""

import pickle
import uuid
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from bootjack.engine.execution._serialization import Failure, Job, Reply, pack, serve, timed

# Long enough to hide a scheduler's milliseconds, and short enough for Ctrl-C and lost workers.
_CHUNK_SECONDS = 0.25


class _Chunk(NamedTuple):
    first: int
    size: int
    #: The process for whose sake it carries the job, or None if it goes bare.
    carries_for: str | None = None


class Dispatch:
    """One run of a job. Chunks end at multiples of `unit`, and hold about `most` at most."""

    def __init__(
        self,
        executor: Executor,
        slots: int,
        job: Job,
        seconds: float | None,
        overhead: float,
        unit: int,
        most: int,
    ) -> None:
        self._executor, self._slots, self._job = executor, slots, job
        self._unit, self._most = unit, most
        self._aim = max(_CHUNK_SECONDS, 4 * overhead)
        self._size = 1 if seconds is None else int(self._aim / max(seconds, 1e-12))
        self._token = uuid.uuid4().hex
        self._packed = None if type(executor) is ThreadPoolExecutor else pack(job)
        self._flying: dict[Future[Reply], _Chunk] = {}
        #: Chunks that came back undone, and wait for the job to reach some process.
        self._parked: list[_Chunk] = []
        self._holders: set[str] = set()
        self._finished: dict[int, tuple[int, Any]] = {}

    def values(self, start: int, stop: int) -> Generator[tuple[int, Any], None, None]:
        """Yield each chunk's end and value. Closing the iterator cancels what is pending."""
        dealt = done = start
        try:
            while done < stop:
                while dealt < stop and self._has_room():
                    end = dealt + max(1, min(self._size, self._most))
                    end = min(end + -end % self._unit, stop)
                    self._submit(_Chunk(dealt, end - dealt, "any" if dealt == start else None))
                    dealt = end
                # With a timeout, since a bare wait does not see Ctrl-C on every platform.
                ready = wait(self._flying, 0.1, FIRST_COMPLETED).done
                # `wait` never hears of the futures that a shutdown cancels.
                if any(future.cancelled() for future in self._flying):
                    raise RuntimeError(
                        "The executor cancelled a part of the run, as it does when it is shut "
                        "down with cancel_futures=True."
                    )
                for future in ready:
                    self._receive(self._flying.pop(future), future)
                while done in self._finished:
                    done, value = self._finished.pop(done)
                    if isinstance(value, BaseException):
                        raise value
                    yield done, value
        finally:
            for future in self._flying:
                future.cancel()

    def _has_room(self) -> bool:
        pending = len(self._flying) + len(self._parked)
        return pending < 2 * self._slots and pending + len(self._finished) < 8 * self._slots

    def _submit(self, chunk: _Chunk) -> None:
        if self._packed is None:
            future = self._executor.submit(timed, self._job, chunk.first, chunk.size)
        else:
            packed = self._packed if chunk.carries_for else None
            # A scheduler may answer equal calls from its cache, so no two are alike.
            attempt = uuid.uuid4().hex
            future = self._executor.submit(_attempt, attempt, self._token, packed, *chunk[:2])
        self._flying[future] = chunk

    def _receive(self, chunk: _Chunk, future: Future[Reply]) -> None:
        value: Any = future.exception()
        if value is None:
            process, value, seconds = future.result()
            if value is None:
                self._retry(chunk, process)
                return
            self._holders.add(process)
            if isinstance(value, Failure):
                value = value.error()
            elif self._packed is not None:
                value = pickle.loads(value)
            self._size = int(chunk.size * min(16.0, self._aim / (seconds + 1e-9)))
        self._finished[chunk.first] = chunk.first + chunk.size, value
        while chunk.carries_for and self._parked:
            self._submit(self._parked.pop(0))

    def _retry(self, chunk: _Chunk, process: str) -> None:
        """Send the job after a miss. No worker can be named, but the one that missed is idle."""
        if process in self._holders:
            # The miss may be older than the job's arrival; a second one is believed.
            self._holders.remove(process)
            self._submit(chunk)
        elif any(other.carries_for == process for other in self._flying.values()):
            self._parked.append(chunk)
        else:
            self._submit(chunk._replace(carries_for=process))


def _attempt(_: str, token: str, packed: bytes | None, first: int, count: int) -> Reply:
    return serve(token, packed, first, count)
