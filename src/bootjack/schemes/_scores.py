"""The influence values that guide a scheme."""

from collections.abc import Sequence

import numpy as np

from bootjack._base import Floats, Note
from bootjack.schemes._sampler import Population


def scores(populations: Sequence[Population], component: int) -> tuple[Floats, tuple[Note, ...]]:
    """Return one component's influence values, sample after sample, with squares that add to 1.

    They are all zero if the jackknife tells nothing.
    """
    influence_values = [population.influence() for population in populations]
    if component >= (width := len(influence_values[0])):
        raise ValueError(
            f"component must be from 0 to {width - 1:,}, as the statistic has {width:,} "
            f"component(s), got {component:,}."
        )
    values = np.concatenate([each[component] for each in influence_values])
    if not 0 < (largest := np.abs(values).max()) < np.inf:
        text = (
            "The jackknife's influence values are all zero or not all finite, so they cannot guide "
            "the scheme. The results are valid, but expect no gain over IID()."
        )
        return np.zeros_like(values), (Note("flat_jackknife", text),)
    values /= largest
    values /= np.sqrt(np.square(values).sum())
    text = (
        f"The scheme is tuned to component {component} of the statistic. The others are valid, "
        "but may have more Monte Carlo error than under IID()."
    )
    return values, (Note("method_detail", text),) if width > 1 else ()


def by_sample(values: Floats, populations: Sequence[Population]) -> list[Floats]:
    """Cut the last axis, which covers all the samples' units, into each sample's part."""
    edges = np.cumsum([population.n for population in populations[:-1]], dtype=int)
    return np.split(values, edges, axis=-1)
