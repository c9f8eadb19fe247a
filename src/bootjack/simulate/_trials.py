"""Run a range of trials. Each is a function of the key, the size and its own number."""

import copy
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bootjack._base import Floats, Ints
from bootjack.simulate._bootstrap import Bootstrap
from bootjack.simulate._capture import Attempt, attempt, capture_warnings
from bootjack.simulate._criteria import Criterion
from bootjack.simulate._populations import Sampler

Procedure: TypeAlias = Callable[[Any, np.random.Generator], Any] | Bootstrap
#: An answer's name, or "", and its shape.
Entry: TypeAlias = tuple[str, tuple[int, ...]]
#: A trial and what it said.
Message: TypeAlias = tuple[int, str]

_DATA, _PROCEDURE, _KEYS = range(3)


class Part(NamedTuple):
    """What one procedure gave in a range of trials."""

    #: The trials that gave each entry, and their values. Entries are in the order first given.
    values: dict[Entry, tuple[Ints, Floats]]
    warned: int
    #: The first of each answer, and under None the first of the procedure as a whole.
    failures: dict[str | None, Message]
    warning: Message | None


@dataclass(frozen=True)
class Trials:
    """The trials of one population at one size."""

    sampler: Sampler
    n: int | None
    procedures: Sequence[Procedure]
    criterion: Criterion
    key: tuple[int, int]

    def run(self, first: int, count: int) -> list[Part]:
        trials = range(first, first + count)
        with capture_warnings():
            drawn = [attempt(self.sampler, self._rng(_DATA, trial), self.n) for trial in trials]
            parts = []
            for procedure in self.procedures:
                if isinstance(procedure, Bootstrap):
                    answers = self._together(procedure, drawn, first)
                else:
                    rngs = (self._rng(_PROCEDURE, trial) for trial in trials)
                    answers = list(map(partial(self._alone, procedure), drawn, rngs))
                parts.append(_gather(answers, first))
        return parts

    def _rng(self, purpose: int, trial: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.key, spawn_key=(purpose, self.n or 0, trial))
        return np.random.Generator(np.random.PCG64(seed))

    def _keys_from(self, trial: int) -> np.random.Generator:
        """Return a generator whose next key, of two words, is this trial's."""
        rng = self._rng(_KEYS, 0)
        rng.bit_generator.advance(2 * trial)  # type: ignore[attr-defined]
        return rng

    def _alone(self, procedure: Any, drawn: Attempt, rng: np.random.Generator) -> Attempt:
        if drawn.failure is not None:
            return drawn._replace(failure=f"Drawing the data raised {drawn.failure}")
        # A copy, so that a procedure that sorts in place misleads no other.
        outcome = attempt(lambda: self._read(procedure(copy.deepcopy(drawn.value), rng)))
        return outcome._replace(warning=drawn.warning or outcome.warning)

    def _read(self, answer: Any) -> dict[str, Attempt]:
        answers = answer if isinstance(answer, Mapping) else {"": answer}
        return {str(name): attempt(self.criterion.read, reply) for name, reply in answers.items()}

    def _together(self, procedure: Bootstrap, drawn: list[Attempt], first: int) -> list[Attempt]:
        """Use `bootstrap_many`. A trial whose own words are needed is run again by itself."""
        batch = attempt(procedure._many, [data.value for data in drawn], self._keys_from(first))
        answers, quoted = [], False
        for i, data in enumerate(drawn):
            # Of a warning from the user's own statistic, a batch cannot say whose it was.
            if batch.failure is None and not batch.foreign:
                ends, warned = (values[i] for values in batch.value)
                if not np.isnan(ends).any() and (quoted or not warned):
                    warning = data.warning or ("" if warned else None)
                    answers.append(Attempt(self._read(ends), None, warning))
                    continue
            answers.append(self._alone(procedure._one, data, self._keys_from(first + i)))
            quoted |= answers[-1].warning is not None
        return answers


def _gather(answers: Sequence[Attempt], first: int) -> Part:
    values_by_trial: dict[Entry, dict[int, Floats]] = defaultdict(dict)
    failures: dict[str | None, Message] = {}
    warned: dict[int, str] = {}
    for trial, answer in enumerate(answers, first):
        if answer.failure is not None:
            failures.setdefault(None, (trial, answer.failure))
        if answer.warning is not None:
            warned[trial] = answer.warning
        for name, (values, failure, warning, _) in (answer.value or {}).items():
            if failure is None:
                values_by_trial[name, values.shape][trial] = values
            else:
                failures.setdefault(name, (trial, failure))
            if warning is not None:
                warned.setdefault(trial, warning)
    each = values_by_trial.items()
    stacked = {entry: (np.array(list(v)), np.array(list(v.values()))) for entry, v in each}
    return Part(stacked, len(warned), failures, min(warned.items(), default=None))
