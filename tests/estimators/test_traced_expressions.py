"""Random expressions, traced and plain, on the same resamples."""

import random

import numpy as np
import pandas as pd
import polars as pl
import pytest

from bootjack import bootstrap, quiet
from bootjack.estimators import traced

COLUMNS = dict(zip("xyz", np.random.default_rng(0).uniform(0.5, 2, (3, 90)), strict=True))
DATA = {
    "numpy": np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS)),
    "pandas": pd.DataFrame(COLUMNS),
    "polars": pl.DataFrame(COLUMNS),
}


class Writer:
    """Divisors stay away from 0 and masks keep many rows, so that no value is ill-conditioned."""

    def __init__(self, library, seed):
        self.library, self.pick = library, random.Random(seed).choice

    def column(self):
        return f"d[{self.pick('xyz')!r}]"

    def rows(self, depth):
        if not depth:
            return self.column()
        a, b = self.rows(depth - 1), self.rows(self.pick(range(depth)))
        forms = [f"({a} + {b})", f"({a} - 0.7 * {b})", f"({a} * {b})", f"({a} / (1 + abs({b})))"]
        forms += [f"np.sin({a})", f"np.log1p({a} ** 2)", f"({a} + {self.mask()} * 0.5)"]
        return self.pick(forms)

    def mask(self):
        a, b = (f"({self.column()} > {self.pick([0.7, 0.8, 0.9])})" for _ in range(2))
        return self.pick([a, f"({a} & {b})", f"({a} | ~{b})"])

    def mixed(self, depth):
        a, b, number = self.rows(1), self.rows(1), self.number(depth - 1)
        forms = [f"({a} - {number})", f"({a} * {number} + {b})", f"({a} - {a}.mean()) ** 3"]
        return f"({self.pick([*forms, f'({a} - {number}) * {b}', f'({a} - {b}.mean()) ** 2'])})"

    def select(self, rows, mask):
        if mask is None:
            return rows
        return f"{rows}.filter({mask})" if self.library == "polars" else f"{rows}[{mask}]"

    def reduction(self, depth):
        mask = self.pick([None, self.mask()])
        a, b = (self.select(self.rows(self.pick([0, 1, 2])), mask) for _ in range(2))
        c = self.select(self.mixed(depth), mask) if depth and self.pick([True, False]) else a
        q, w = self.pick([0.1, 0.5, 0.75]), self.select(self.column(), mask)
        forms = [f"{c}.{name}()" for name in ("mean", "var", "std")] + [f"({c}.sum() / 50)"]
        forms += [f"{a}.min()", f"{a}.max()", f"(len({a}) / 50)", f"np.cov({c}, {b})[0, 1]"]
        forms += [f"np.corrcoef({a}, {w})[1, 0]"]
        if self.library != "polars":
            forms += [f"np.average({c}, weights={w})", f"np.median({a})"]
        forms += [f"np.quantile({a}, {q})" if self.library == "numpy" else f"{a}.quantile({q})"]
        return self.pick(forms)

    def number(self, depth):
        if not depth:
            return self.reduction(0)
        a, b = self.reduction(depth), self.number(depth - 1)
        forms = [a, f"({a} + {b})", f"({a} - {b})", f"({a} * {b})", f"({a} / (1 + {b} ** 2))"]
        return self.pick([*forms, f"np.hypot({a}, {b})", f"np.maximum({a}, -{b})", f"(3 * {a})"])


@pytest.mark.parametrize("library", DATA)
@pytest.mark.parametrize("first_seed", range(0, 100, 25))
def test_random_expressions(library, first_seed):
    for seed in range(first_seed, first_seed + 25):
        writer = Writer(library, seed)
        text = f"lambda d: ({writer.number(2)}, {writer.number(1)})"
        f = eval(text, {"np": np})
        with quiet():
            both = bootstrap(DATA[library], [traced(f), f], n_resamples=8, rng=seed)
            # Alone, functions of sums take the fused kernels. Only quantiles draw differently.
            alone = bootstrap(DATA[library], [traced(f), traced(len)], n_resamples=8, rng=seed)
        ours, plain = np.split(both.replicates, 2, axis=1)
        assert np.isfinite(plain).all(), text
        for each in ours, alone.replicates[:, :2]:
            np.testing.assert_allclose(each, plain, rtol=1e-10, atol=1e-12, err_msg=text)
