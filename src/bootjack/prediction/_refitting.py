"""Refit a rule batch by batch on the driver, and count what goes wrong."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from bootjack._base import Floats, Mask, Note, Weights, caution
from bootjack.engine.execution._driver import Cost, Execution, batch_limit, in_order
from bootjack.prediction._builtin import DOUBT
from bootjack.prediction._rule import Cases, Rule

T = TypeVar("T")

# With labels as predictions, a few separated fits move the estimate by little.
_FEW_SEPARATED = 0.05


class Batch(NamedTuple):
    cases: Cases
    #: Of shape (replicates, cases).
    weights: Weights
    #: The cases whose losses count; None for all.
    wanted: Mask | None = None


class Refitter:
    def __init__(self, rule: Rule, execution: Execution) -> None:
        self.rule, self._execution = rule, execution
        self.fits = self.failed = self.lost = self.separated = self.infinite = 0
        self._reason: str | None = None

    def run(
        self,
        total: int,
        width: int,
        draw: Callable[[int, int], Batch],
        summarise: Callable[[int, Batch, Floats, Mask], T],
        keep: Callable[[T], None],
    ) -> None:
        """Refit `total` times, to `width` cases each.

        `summarise(start, batch, losses, usable)` runs on any thread; losses come times their
        rows' masses, and those that do not count are 0. `keep` gets the summaries in order, and
        batches do not depend on the threads, so neither does any sum.
        """
        rule = self.rule
        size = 1 if rule.footprint is None else batch_limit(width * rule.footprint // 2)

        def compute(index: int) -> tuple[T, list[int], str | None]:
            batch = draw(start := index * size, min(size, total - start))
            losses, usable, counts, reason = self._score(batch)
            return summarise(start, batch, losses, usable), counts, reason

        def merge(outcome: tuple[T, list[int], str | None]) -> None:
            keep(outcome[0])
            self._count(*outcome[1:])

        # The driver's unit here is a batch, and a chunk's summaries wait together.
        cost = Cost(rule.seconds and rule.seconds * width * min(size, total), 8)
        label = "Refits" if size == 1 else "Batches"
        in_order(cost, compute, merge, -(-total // size), self._execution, label)

    def collect(
        self,
        total: int,
        width: int,
        draw: Callable[[int, int], Batch],
        summarise: Callable[[int, Batch, Floats, Mask], Floats],
    ) -> Floats:
        """Return summaries of shape (numbers, replicates) for all the refits."""
        parts: list[Floats] = []
        self.run(total, width, draw, summarise, parts.append)
        return np.concatenate(parts, axis=1)

    def _score(self, batch: Batch) -> tuple[Floats, Mask, list[int], str | None]:
        refits = self.rule.refit(*batch)
        losses = self.rule.weighted(refits.losses)
        losses = losses if batch.wanted is None else np.where(batch.wanted, losses, 0)
        usable: Mask = np.ones(len(losses), np.bool_)
        infinite = 0
        if not (finite := np.isfinite(losses)).all():
            usable = np.asarray((losses > -np.inf).all(axis=1))
            infinite = int(np.count_nonzero(usable & ~finite.all(axis=1)))
            losses = np.where(finite & usable[:, np.newaxis], losses, 0)
        failed = len(usable) - int(np.count_nonzero(usable))
        separated = int(np.count_nonzero(refits.separated & usable))
        counts = [len(usable), failed, self._lost(batch), separated, infinite]
        return losses, usable, counts, refits.reason

    def _lost(self, batch: Batch) -> int:
        """Count the replicates that give some class no weight."""
        classes, codes = self.rule.response.classes, batch.cases.codes
        if classes is None or codes is None:
            return 0
        drawn = self.rule.weighted(batch.weights) > 0
        present = [(drawn & (codes == c)).any(axis=1) for c in range(len(classes))]
        return int(np.count_nonzero(~np.all(present, axis=0)))

    def _count(self, counts: list[int], reason: str | None) -> None:
        fits, failed, lost, separated, infinite = counts
        self.fits += fits
        self.failed += failed
        self.lost += lost
        self.separated += separated
        self.infinite += infinite
        self._reason = self._reason or reason

    @property
    def reason(self) -> str:
        """Why the first refit that failed did so."""
        return self._reason or "a prediction or its loss is undefined"

    def notes(self) -> list[Note]:
        notes, among = [], f"of {self.fits:,} refits"
        if self.lost:
            text = (
                f"{self.lost:,} {among} lacked a class, which they could then not predict. "
                "strata=y prevents that, unless a class is too small to be split."
            )
            notes.append(caution("rare_class", text))
        if self.failed:
            text = (
                f"{self.failed:,} {among} failed and are left out, which tends to flatter the "
                f"model. The first: {self.reason}."
            )
            notes.append(caution("failed", text))
        if self.separated:
            text = (
                f"In {self.separated:,} {among} a plane separated the classes, so the likelihood "
                f"had no maximum. They gave each row's opposite label the weight {DOUBT:g}."
            )
            many = self.separated > _FEW_SEPARATED * self.fits
            notes.append(Note("separation", text, serious=many or self.rule.loss.name == "log"))
        if self.infinite:
            text = (
                f"{self.infinite:,} {among} had an infinite loss, so the estimate is infinite. "
                "If they gave the true class the probability 0, try loss='brier'."
            )
            notes.append(caution("infinite_replicates", text))
        return notes
