"""What the results of models inherit is either right, or refused by name."""

import pickle

import numpy as np
import pytest
from scipy import signal

from bootjack import bootstrap, curves, regression, schemes, survival, timeseries

pytestmark = pytest.mark.filterwarnings("ignore::bootjack.BootstrapWarning")

RNG = np.random.default_rng(1)
X, NOISE = RNG.normal(size=(2, 60))
Y, TIME, EVENT = X + NOISE, RNG.exponential(size=60), RNG.random(60) < 0.7
RUN = {"n_resamples": 199, "rng": 0}
MODELS = {
    "wild": lambda: regression.linear(X, Y, **RUN),
    "logistic": lambda: regression.logistic(X, Y > 0, method="parametric", **RUN),
    "autoregression": lambda: timeseries.autoregression(X, 1, **RUN),
    "sieve": lambda: bootstrap(X, "mean", scheme=schemes.Sieve(), **RUN),
    "survival": lambda: survival.kaplan_meier(TIME, EVENT, at=1, method="separate", **RUN),
    "density": lambda: curves.density(X, at=[0, 1], **RUN),
    "distribution": lambda: curves.distribution(X, at=[0, 1], **RUN),
    "mode": lambda: curves.mode(X, **RUN),
    "kernel regression": lambda: curves.regression(X, Y, at=[0, 1], **RUN),
    "spectrum": lambda: curves.spectral_density(X, at=[0.1, 0.2], **RUN),
}


@pytest.mark.parametrize("name", MODELS)
def test_what_needs_resampled_rows_is_refused_by_name(name):
    result = pickle.loads(pickle.dumps(MODELS[name]()))
    with pytest.raises(ValueError, match="better_bias"):
        _ = result.better_bias
    for method in ("jackknife_after_bootstrap", "error_of_standard_error", "expansion"):
        with pytest.raises(ValueError, match=f"{method} is not available"):
            getattr(result, method)()


def test_remedies_suit_the_model():
    errors = signal.lfilter([1], [1, -0.8], NOISE)
    (finding,) = regression.linear(X, X + errors, **RUN).diagnose().findings
    assert finding.kind == "dependence"
    assert "clusters=" in finding.remedy
    outlying = np.append(X, [40, 40])
    findings = [
        *timeseries.autoregression(outlying, 1, **RUN).diagnose().findings,
        *survival.kaplan_meier(TIME, EVENT, at=TIME[EVENT].min(), **RUN).diagnose().findings,
    ]
    assert len(findings) >= 2
    assert not any("bootstrap(" in finding.remedy for finding in findings)


def test_a_curve_at_its_bound_is_no_finding():
    assert survival.kaplan_meier(TIME, EVENT, at=[0, 1], **RUN).diagnose().ok
    diagnosis = survival.kaplan_meier(TIME, EVENT, at=0, **RUN).diagnose()
    assert diagnosis.ok
    assert "own notes" in dict(diagnosis.skipped)["few_values"]
    assert survival.quantile(TIME, EVENT & (TIME < 0.3), **RUN).diagnose().ok
