"""The example data, against figures that R computed from its own copies."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from bootjack import datasets
from bootjack._inputs import read_data

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())
LAYOUTS = {
    "aircondit": 12,
    "aml": {"time": 23, "event": 23, "group": 23},
    "apistrat": dict.fromkeys(["stype", "api00", "enroll", "ell", "meals", "pw", "fpc"], 200),
    "beer": 24,
    "cars": {"speed": 50, "dist": 50},
    "city": {"u": 10, "x": 10},
    "law": {"lsat": 15, "gpa": 15},
    "lynx": 114,
    "mouse": {"treatment": 7, "control": 9},
    "patch": {"y": 8, "z": 8},
}


def arrays(data):
    columns = data._asdict() if isinstance(data, tuple) else {"": data}
    return [values for name, values in columns.items() if name != "stype"]


@pytest.mark.parametrize("name", datasets.__all__)
def test_layout_and_freshness(name):
    load = getattr(datasets, name)
    for values in arrays(load()):
        values[:] = np.nan
    data = pickle.loads(pickle.dumps(load()))
    if isinstance(data, tuple):
        assert [(k, len(v)) for k, v in data._asdict().items()] == list(LAYOUTS[name].items())
    else:
        assert data.shape == (LAYOUTS[name],)
    for values in arrays(data):
        assert values.dtype == np.float64
        assert np.isfinite(values).all()


def test_estimates():
    y, z = datasets.patch()
    u, x = datasets.city()
    estimates = {
        "aircondit_mean": datasets.aircondit().mean(),
        "law_correlation": np.corrcoef(*datasets.law())[0, 1],
        "patch_ratio_y_over_z": y.sum() / z.sum(),
        "city_ratio_x_over_u": x.sum() / u.sum(),
    }
    assert estimates == pytest.approx({k: REFERENCE[k]["estimate"] for k in estimates}, rel=1e-9)


def test_cars_regression():
    line = np.polyfit(*datasets.cars(), 1)[::-1]
    assert line == pytest.approx(REFERENCE["cars_dist_on_speed"]["coefficients"], rel=1e-9)


def test_aml_survival():
    time, event, group = datasets.aml()
    time, event = time[group == 1], event[group == 1]
    relapses = np.unique(time[event == 1])
    steps = np.array([1 - event[time == t].sum() / (time >= t).sum() for t in relapses])
    expected = REFERENCE["aml_group_1"]
    survival = [steps[relapses <= t].prod() for t in expected["times"]]
    assert survival == pytest.approx(expected["survival"], rel=1e-9)


def test_a_set_is_a_tuple_of_samples():
    data = read_data(datasets.law())
    assert [(sample.n, len(sample.arguments)) for sample in data.samples] == [(15, 2)]
