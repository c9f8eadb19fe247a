"""Formulas, against designs that are written out by hand."""

import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from bootjack import DataWarning, regression

_rng = np.random.default_rng(0)
N = 120
AGE, REGION, FIRM = _rng.integers(20, 60, N), _rng.choice(["n", "e", "s"], N), np.arange(N) % 24
WAGE = np.exp(AGE / 40 + (REGION == "s") + _rng.normal(size=N) / 2)
COLUMNS = {
    "wage": WAGE,
    "age": AGE.astype(np.int8),
    "region": REGION.tolist(),
    "firm": FIRM,
    "unused": np.full(N, np.nan),
    "C": np.full(N, np.nan),
}
FRAME = pd.DataFrame(COLUMNS)
DESIGN = np.column_stack([AGE, REGION == "n", REGION == "s"])
RUN = {"n_resamples": 99, "rng": 0}
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_formula_gives_the_design(library):
    frame, labels = library(COLUMNS), ("age", "C(region)[T.n]", "C(region)[T.s]")
    result = regression.linear("np.log(wage) ~ age + C(region)", frame, clusters="firm", **RUN)
    plain = regression.linear(DESIGN, np.log(WAGE), clusters=FIRM, **RUN)
    assert result.labels == ("intercept", *labels)
    assert_allclose(result.replicates, plain.replicates)
    result = regression.linear("wage ~ age + C(region)", frame, absorb="firm", **RUN)
    assert result.labels == labels
    assert_allclose(
        result.replicates, regression.linear(DESIGN, WAGE, absorb=FIRM, **RUN).replicates
    )
    result = regression.logistic("I(wage % 1 > 0.5) ~ age + region", frame, **RUN)
    assert_allclose(result.estimate, regression.logistic(DESIGN, WAGE % 1 > 0.5, **RUN).estimate)
    test = regression.wild_test("wage ~ age + region", frame, "region[T.s]", **RUN)
    assert_allclose(test.statistic, regression.wild_test(DESIGN, WAGE, 3, **RUN).statistic)


def test_a_contrast_may_name_its_coefficients():
    contrast = {"region[T.s]": 1, "region[T.n]": -1}
    test = regression.wild_test("wage ~ age + region", FRAME, contrast, **RUN)
    assert_allclose(
        test.statistic, regression.wild_test(DESIGN, WAGE, [0, 0, -1, 1], **RUN).statistic
    )


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(region=pd.Categorical(REGION, ["w", "s", "n", "e"])),
        pl.DataFrame(COLUMNS).cast({"region": pl.Enum(["w", "s", "n", "e"])}),
        pa.table(FRAME.assign(region=pd.Categorical(REGION, ["w", "s", "n", "e"]))),
    ],
)
def test_categories_keep_their_order_and_lose_unused_levels(frame):
    assert regression.linear("wage ~ region", frame, **RUN).labels[1:] == (
        "region[T.n]",
        "region[T.e]",
    )


def test_names_in_the_callers_scope():
    def halved(x):
        return x / 2

    power, noise = 2, np.cos(np.arange(N))
    frame = (
        FRAME.rename(columns={"age": "my age"}).convert_dtypes().assign(scale=np.sin(np.arange(N)))
    )
    formula = "wage ~ halved(`my age`) + I(Q('my age') ** power) + noise + scale - 1"
    result = regression.linear(formula, frame, method="residual", **RUN)
    design = np.column_stack([halved(AGE), AGE**power, noise, frame.scale])
    assert_allclose(result.estimate, np.linalg.lstsq(design, WAGE)[0])
    new = frame.assign(noise=noise)[:2]
    assert pickle.loads(pickle.dumps(result)).prediction_interval(
        new
    ) == result.prediction_interval(new)


def test_a_dot_leaves_out_the_labels():
    frame = FRAME[["wage", "age", "firm"]]
    assert regression.linear("wage ~ .", frame, clusters="firm", **RUN).labels == (
        "intercept",
        "age",
    )


@pytest.mark.parametrize("library", LIBRARIES[:3])
def test_no_row_is_dropped_silently(library):
    region = [None, "only here", *REGION[2:].tolist()]
    wage = np.concatenate([[1, np.nan, -1], WAGE[3:]])
    frame, formula = (
        library(COLUMNS | {"region": region, "wage": wage}),
        "np.log(wage) ~ age + region",
    )
    with pytest.raises(ValueError, match=r"2 of 120 rows.*column 'wage'.*column 'region'"):
        regression.linear(formula, frame)
    with pytest.raises(
        ValueError, match="1 of 118 rows with missing values in the formula's terms"
    ):
        regression.linear(formula, frame[2:])
    with pytest.raises(ValueError, match="missing values in the formula's terms"):
        regression.linear("age ~ C(np.floor(np.log(wage)))", frame[2:])
    result = regression.linear(formula, frame, clusters="firm", nan_policy="omit", **RUN)
    plain = regression.linear(DESIGN[3:], np.log(WAGE[3:]), clusters=FIRM[3:], **RUN)
    assert_allclose(result.replicates, plain.replicates)
    assert [note[:21] for note in result.notes if note.code == "omitted_rows"] == [
        "Omitted 3 of 120 rows"
    ]


@pytest.mark.parametrize("library", LIBRARIES[:3])
def test_new_rows_are_coded_as_the_data_were(library):
    result = regression.linear(
        "wage ~ center(age) + region", library(COLUMNS), method="residual", **RUN
    )
    plain = regression.linear(DESIGN, WAGE, method="residual", **RUN)
    interval = result.prediction_interval(
        library({"region": ["s"], "other": [np.nan], "age": [30]})
    )
    assert_allclose(tuple(interval), tuple(plain.prediction_interval([[30, 0, 1]])))
    with pytest.raises(ValueError, match=r"categories that the formula's levels lack: \{'w'"):
        result.prediction_interval(library({"region": ["w"], "age": [30]}))
    with pytest.raises(ValueError, match="no missing values"):
        result.prediction_interval(library({"region": ["s"], "age": [np.nan]}))
    with pytest.raises(ValueError, match="none named 'age'"):
        result.prediction_interval(library({"region": ["s"]}))


@pytest.mark.parametrize(
    "frame", [FRAME, pl.DataFrame(COLUMNS), FRAME.astype({"region": "category"})]
)
def test_text_without_a_formula_gets_the_formula(frame):
    with pytest.raises(TypeError, match=r'"wage ~ age \+ C\(region\)"'):
        regression.linear(frame[["age", "region"]], frame["wage"])


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"age": AGE, "firm": pd.Categorical(FIRM)}),
        pa.table({"age": AGE, "firm": pa.array(FIRM).dictionary_encode()}),
    ],
)
def test_categories_that_are_numbers_stay_numbers_with_a_warning(frame):
    with pytest.warns(DataWarning, match=r'"y ~ age \+ C\(firm\)"') as caught:
        result = regression.linear(frame, WAGE, **RUN)
    assert len(caught) == 1
    assert result.notes[0].code == "ambiguous_input"
    plain = regression.linear(np.column_stack([AGE, FIRM]), WAGE, **RUN)
    assert (result.replicates == plain.replicates).all()
    assert regression.linear(frame, WAGE, clusters="firm", **RUN).labels == ("intercept", "age")


@pytest.mark.filterwarnings("ignore:.*clusters count as only")
def test_a_tuple_for_each_of_few_rows_is_one_set_of_labels():
    labels = [(row // 4, row // 2 % 2) for row in range(20)]
    result = regression.linear(pa.array(AGE[:20]), WAGE[:20], clusters=labels, **RUN)
    plain = regression.linear(AGE[:20], WAGE[:20], clusters=np.arange(20) // 2, **RUN)
    assert (result.replicates == plain.replicates).all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("wage ~ aeg", {}, "none named 'aeg'. Did you mean 'age'"),
        ("wage ~ f(age)", {}, "cannot be evaluated"),
        ("wage ~ (age", {}, "cannot be read"),
        ("age + region", {}, "X must be a formula"),
        ("wage ~ age | firm", {}, "absorb="),
        ("wage ~ 1", {}, "must have a predictor"),
        ("region ~ age", {}, "must give one column"),
        ("wage ~ age", {"intercept": False}, "Write '- 1'"),
        ("wage ~ np.log(age - age)", {}, r"np.log\(age - age\)"),
    ],
)
def test_a_bad_formula(formula, options, message):
    with pytest.raises(ValueError, match=message):
        regression.linear(formula, FRAME, **options)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_column_in_several_terms(library):
    result = regression.linear("wage ~ age * region", library(COLUMNS), **RUN)
    design = np.column_stack([DESIGN, DESIGN[:, :1] * DESIGN[:, 1:]])
    assert_allclose(result.replicates, regression.linear(design, WAGE, **RUN).replicates)


@pytest.mark.parametrize("term", ["I(people**3 / 1e18)", "people:sales", "np.square(sales)"])
def test_products_of_integers_do_not_wrap(term):
    whole = FRAME.assign(people=AGE * 10**5 + FIRM, sales=(FIRM + 1) * 10**12 + AGE)
    real = whole.astype({"people": float, "sales": float})
    one, other = (regression.linear(f"wage ~ {term}", each, **RUN) for each in (whole, real))
    assert_allclose(one.estimate, other.estimate)


def test_integers_that_are_labels_stay_integers():
    result = regression.linear("wage ~ C(firm) + age:I(firm**2)", FRAME, **RUN)
    assert result.labels[1] == "C(firm)[T.1]"


def test_a_frame_in_the_formula_is_refused_as_its_rows_would_be_misaligned():
    ordered, lookup = FRAME.sort_values("age"), pd.DataFrame({"factor": [2.0]})
    with pytest.raises(ValueError, match="reads the frame 'ordered'"):
        regression.linear("wage ~ I(age * ordered.firm)", ordered)
    result = regression.linear("wage ~ I(age * lookup.factor[0])", ordered, **RUN)
    assert_allclose(result.estimate[1], np.polyfit(AGE * lookup.factor[0], WAGE, 1)[0])


def test_without_formulaic(monkeypatch):
    monkeypatch.setitem(sys.modules, "formulaic", None)
    with pytest.raises(ImportError, match=r"bootjack\[formula\]"):
        regression.linear("wage ~ age", FRAME)
