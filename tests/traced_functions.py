"""Statistics as people write them, and data for them. The benchmark of tracing uses them too."""

import numpy as np
import pandas as pd


def experiment(n, seed=0):
    rng = np.random.default_rng(seed)
    before, treated = rng.normal(50, 10, n), rng.random(n) < 0.5
    views = 1 + rng.poisson(8, n)
    return pd.DataFrame(
        {
            "arm": np.where(treated, "b", "a"),
            "treated": treated,
            "country": rng.choice(["de", "dk", "fr"], n),
            "views": views,
            "clicks": rng.binomial(views, 0.2),
            "before": before,
            "spend": 0.8 * before + 2 * treated + rng.normal(10, 5, n),
            "latency": rng.lognormal(4, 0.6, n),
            "gain": rng.normal(0.001, 0.01, n),
            "weight": rng.uniform(0.5, 2, n),
        }
    )


def cohens_d(d):
    a, b = d.spend[d.arm == "a"], d.spend[d.arm == "b"]
    pooled = ((len(a) - 1) * a.var() + (len(b) - 1) * b.var()) / (len(a) + len(b) - 2)
    return (b.mean() - a.mean()) / np.sqrt(pooled)


def welch_t(d):
    a, b = d.loc[~d.treated, "spend"], d.loc[d.treated, "spend"]
    return (b.mean() - a.mean()) / np.sqrt(a.var() / a.size + b.var() / b.size)


def cuped(d):
    theta = d.spend.cov(d.before) / d.before.var()
    adjusted = d.spend - theta * (d.before - d.before.mean())
    return adjusted[d.treated].mean() - adjusted[~d.treated].mean()


def cuped_as_a_column(d):
    theta = np.cov(d["spend"], d["before"])[0, 1] / np.var(d["before"], ddof=1)
    d["adjusted"] = d["spend"] - theta * (d["before"] - d["before"].mean())
    return d[d["arm"] == "b"]["adjusted"].mean() / d[d["arm"] == "a"]["adjusted"].mean() - 1


def pearson_by_hand(d):
    x, y = d.before - d.before.mean(), d.spend - d.spend.mean()
    return (x * y).sum() / np.sqrt((x**2).sum() * (y**2).sum())


def r_squared_by_hand(d):
    slope = d.before.cov(d.spend) / d.before.var()
    residuals = d.spend - d.spend.mean() - slope * (d.before - d.before.mean())
    return 1 - (residuals**2).sum() / ((d.spend - d.spend.mean()) ** 2).sum()


def odds_ratio(d):
    slow = d.latency > 60
    cells = [[(slow & arm).sum(), (~slow & arm).sum()] for arm in (d.treated, ~d.treated)]
    return cells[0][0] * cells[1][1] / (cells[0][1] * cells[1][0])


def weighted_spread(d):
    centre = np.average(d.spend, weights=d.weight)
    return np.sqrt(np.average((d.spend - centre) ** 2, weights=d.weight))


def quartile_dispersion(d):
    low, high = np.percentile(d.latency, [25, 75])
    return (high - low) / (high + low)


TRACEABLE = {
    "click-through rate": lambda d: d.clicks.sum() / d.views.sum(),
    "mean of rates": lambda d: (d["clicks"] / d["views"]).mean(),
    "lift": lambda d: d.spend[d.arm == "b"].mean() / d.spend[d.arm == "a"].mean() - 1,
    "Cohen's d": cohens_d,
    "Welch's t": welch_t,
    "Sharpe ratio": lambda d: np.sqrt(252) * d.gain.mean() / d.gain.std(),
    "Sortino ratio": lambda d: d.gain.mean() / np.sqrt(np.mean(np.minimum(d.gain, 0) ** 2)),
    "Sortino ratio of losses": lambda d: d.gain.mean() / d.gain[d.gain < 0].std(),
    "geometric mean": lambda d: np.exp(np.log(d.latency).mean()),
    "harmonic mean": lambda d: len(d) / (1 / d.latency).sum(),
    "coefficient of variation": lambda d: d.latency.std() / d.latency.mean(),
    "CUPED": cuped,
    "CUPED as a column": cuped_as_a_column,
    "share over a threshold": lambda d: (d.latency > 100).mean(),
    "share by counting": lambda d: len(d[d.country.str.startswith("d")]) / len(d),
    "p90 / p50": lambda d: d.latency.quantile(0.9) / d.latency.median(),
    "quartile dispersion": quartile_dispersion,
    "median of a subgroup": lambda d: d[d.country.isin(["de", "fr"])].latency.median(),
    "Pearson by hand": pearson_by_hand,
    "Pearson": lambda d: d.before.corr(d.spend),
    "R squared by hand": r_squared_by_hand,
    "skewness by hand": lambda d: (((d.gain - d.gain.mean()) / d.gain.std(ddof=0)) ** 3).mean(),
    "odds ratio": odds_ratio,
    "weighted mean": lambda d: np.average(d.spend, weights=d.weight),
    "weighted spread": weighted_spread,
    "capped mean": lambda d: d.latency.clip(upper=200).mean(),
    "Theil index": lambda d: (
        (d.spend * np.log(d.spend)).mean() / d.spend.mean() - np.log(d.spend.mean())
    ),
    "summary": lambda d: {
        "mean": d.spend.mean(),
        "sd": d.spend.std(),
        "slow": np.mean(d.views > 9),
    },
}

#: With the words that the refusal must hold.
UNTRACEABLE = {
    "maximum drawdown": (lambda d: (d.gain.cumsum().cummax() - d.gain.cumsum()).max(), "cumsum"),
    "Gini by ranks": (lambda d: (d.spend.rank() * d.spend).sum() / d.spend.sum() / len(d), "rank"),
    "mean absolute deviation": (lambda d: (d.spend - d.spend.mean()).abs().mean(), "`abs`"),
    "share above the mean": (lambda d: (d.spend > d.spend.mean()).mean(), "`>`"),
    "expected shortfall": (lambda d: d.gain[d.gain <= d.gain.quantile(0.05)].mean(), "tail_mean"),
    "winsorized mean": (lambda d: d.latency.clip(upper=d.latency.quantile(0.99)).mean(), "`clip`"),
    "mean of groups' means": (lambda d: d.groupby("country").spend.mean().mean(), "groupby"),
    "autocorrelation": (lambda d: d.gain.corr(d.gain.shift()), "`shift`, which reads the order"),
}
