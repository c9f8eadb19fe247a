"""The user's own model, as a rule. Only copies of it are ever fitted."""

import contextlib
import copy
import inspect
import sys
from typing import Any

import numpy as np

from bootjack._base import Array, Floats, Ints, Mask, Note, Weights, caution
from bootjack._inputs import Sample
from bootjack.prediction._losses import Loss
from bootjack.prediction._rule import Cases, Refits, Rule, is_numeric


def check_model(model: Any) -> None:
    if isinstance(model, type):
        raise TypeError(f"model must be an instance, got a class. Did you mean {model.__name__}()?")
    if not all(callable(getattr(model, method, None)) for method in ("fit", "predict")):
        raise TypeError(
            "model must be 'linear', 'lda', 'logistic' or an object with the methods fit(X, y) "
            f"and predict(X), got {type(model).__name__}."
        )


class External(Rule):
    def __init__(self, model: Any, sample: Sample, loss: Loss | None, bayesian: bool) -> None:
        self.name, self._model = type(model).__name__, model
        if loss and loss.takes == "probabilities" and not hasattr(model, "predict_proba"):
            raise TypeError(f"loss={loss.name!r} needs predict_proba, which {self.name} lacks.")
        X, y = sample.arguments
        rows = np.arange(sample.n)
        self.notes += _frozen_notes(model)
        #: Whether weights go by their legacy names, although scikit-learn is routing metadata.
        self._unrouted = False
        self._keywords: list[str] = []
        if bayesian or sample.weights is not None:
            self._keywords = self._weight_keywords(X.take(rows), y.take(rows), bayesian)
        self._fitted = self._fit(X.take(rows), y.take(rows), sample.weights)
        of_classes = hasattr(self._fitted, "classes_") or (loss and loss.of_classes)
        if of_classes or not is_numeric(sample):
            classify = True
        elif loss and loss.takes == "numbers":
            classify = False
        elif classify := np.asarray(self._fitted.predict(X.take(rows))).dtype.kind in "iub":
            text = (
                "The model predicts integers, so y is taken for class labels. If it holds "
                "quantities, pass loss='squared' or loss='absolute'."
            )
            self.notes += (Note("ambiguous_input", text),)
        super().__init__(sample, classify, loss)
        classes = self.response.classes
        self._code = {} if classes is None else {label: c for c, label in enumerate(classes)}

    def _weight_keywords(self, X: Any, y: Any, bayesian: bool) -> list[str]:
        """Return the keywords of `fit` that take weights; a pipeline has one for each step."""
        sklearn = sys.modules.get("sklearn")
        if routing := bool(sklearn and sklearn.get_config().get("enable_metadata_routing")):
            self._keywords = ["sample_weight"]
            self._unrouted = not self._is_routed(X, y)
        steps = dict(_steps(self._model, ""))
        keywords = [f"{prefix}sample_weight" for prefix, step in steps.items() if _weighs(step)]
        if not _weighs(last := [*steps.values()][-1]):
            raise TypeError(
                f"{'The Bayesian bootstrap' if bayesian else 'sample_weight'} needs "
                f"fit(X, y, sample_weight=), which {type(last).__name__} lacks. Use another "
                f"{'scheme' if bayesian else 'model'}."
            )
        if blind := [type(step).__name__ for step in steps.values() if not _weighs(step)]:
            text = f"Steps that take no weights ({', '.join(blind)}) are fitted to all rows alike"
            unseen = caution("not_refitted", f"{text}, so any overfitting of theirs goes unseen.")
            self.notes += (unseen if bayesian else Note("method_detail", f"{text}."),)
        return keywords if self._unrouted or not routing else ["sample_weight"]

    def _is_routed(self, X: Any, y: Any) -> bool:
        """Say whether the user's own requests take weights to every part that needs a word."""
        try:
            self._fit(X, y, np.ones(len(y)))
        except (TypeError, ValueError):
            return False
        return True

    def _fit(self, X: Any, y: Any, weights: Weights | None) -> Any:
        # A clone forgets an earlier fit, which a warm start would carry into the resamples.
        clone = getattr(self._model, "__sklearn_clone__", None)
        model = clone() if clone else copy.deepcopy(self._model)
        options = {} if weights is None else {key: weights.copy() for key in self._keywords}
        with contextlib.ExitStack() as stack:
            if options and self._unrouted:
                sklearn = sys.modules["sklearn"]
                stack.enter_context(sklearn.config_context(enable_metadata_routing=False))
            fitted = model.fit(X, y, **options)
        return fitted if hasattr(fitted, "predict") else model

    def _features(self, values: Floats | None) -> Floats | None:
        return values

    def predict(self, cases: Cases) -> Array:
        rows = np.arange(cases.origin.shape[1])
        each = [
            self._read(self._fitted, self._ask(self._fitted, self._X(cases, b, rows)), len(rows))
            for b in range(len(cases.origin))
        ]
        return np.stack(each)

    def refit(self, cases: Cases, weights: Weights, wanted: Mask | None) -> Refits:
        (row_weights,) = weights
        rows, losses = np.arange(len(row_weights)), np.zeros(weights.shape)
        scored = rows if wanted is None else rows[wanted[0]]
        if not len(scored):
            return Refits(losses)
        counts = row_weights.dtype.kind == "i"
        drawn = rows.repeat(row_weights.astype(np.intp)) if counts else rows
        y = self.sample.arguments[1]
        if cases.features is None or cases.codes is not None:
            response = y.take(cases.origin[0, drawn])
        else:
            response = y.like(cases.y[0, drawn, np.newaxis])
        given = None if counts else row_weights
        if (sampling := self.sample.weights) is not None:
            given = sampling[drawn] if counts else sampling * row_weights
        try:
            model = self._fit(self._X(cases, 0, drawn), response, given)
            answer = self._ask(model, self._X(cases, 0, scored))
        except (MemoryError, Warning):
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {' '.join(str(error).split())[:200].rstrip('.')}"
            return Refits(losses + np.nan, reason=reason)
        guess = self._read(model, answer, len(scored))
        losses[0, scored] = self.loss.of(self.truth(cases)[0, scored], guess)
        return Refits(losses)

    def _X(self, cases: Cases, replicate: int, rows: Ints) -> Any:
        X = self.sample.arguments[0]
        return X.take(rows) if cases.features is None else X.like(cases.features[replicate, rows])

    def _ask(self, model: Any, X: Any) -> Any:
        return model.predict_proba(X) if self.loss.takes == "probabilities" else model.predict(X)

    def _read(self, model: Any, answer: Any, rows: int) -> Array:
        """Check what the model returned, and put it as the loss takes it."""
        guess: Array = np.asarray(answer)
        if self.loss.takes == "probabilities":
            if (classes := getattr(model, "classes_", None)) is None:
                raise TypeError(
                    f"loss={self.loss.name!r} needs the fitted model's attribute classes_, which "
                    "says what the columns of predict_proba stand for."
                )
            if guess.shape != (rows, len(classes)):
                raise ValueError(
                    f"predict_proba must return shape {rows, len(classes)}, got {guess.shape}."
                )
            logs = np.full((rows, len(self._code)), -np.inf)
            logs[:, self._codes(np.asarray(classes))] = np.log(guess.astype(np.float64))
            return logs
        if guess.shape == (rows, 1):
            guess = guess[:, 0]
        if guess.shape[: 1 if self.loss.takes == "values" else None] != (rows,):
            raise ValueError(
                f"predict must return one prediction for each of {rows:,} rows, got shape "
                f"{guess.shape}."
            )
        if self.loss.takes == "codes":
            return self._codes(guess)
        return guess.astype(np.float64) if self.loss.takes == "numbers" else guess

    def _codes(self, labels: Array) -> Ints:
        try:
            return np.fromiter(map(self._code.__getitem__, labels), np.intp, len(labels))
        except KeyError as error:
            raise ValueError(
                f"loss={self.loss.name!r} needs a model that predicts labels of y, got "
                f"{error.args[0]}, which is not among them."
            ) from None


def _steps(model: Any, prefix: str) -> list[tuple[str, Any]]:
    """Return the steps of a scikit-learn pipeline, with the prefixes of their keywords."""
    if not hasattr(model, "named_steps"):
        inner = getattr(model, "estimator", getattr(model, "regressor", None))
        # A search, or another wrapper that hands its keywords on, has those of what it wraps.
        if hasattr(inner, "fit") and _weighs(model) and not _names_weights(model):
            return _steps(inner, prefix)
        return [(prefix, model)] if hasattr(model, "fit") else []
    return [pair for name, step in model.steps for pair in _steps(step, f"{prefix}{name}__")]


def _frozen_notes(model: Any) -> tuple[Note, ...]:
    """Warn of parts that refuse to be cloned, which is how scikit-learn keeps them from a refit."""
    parts = [model, *(model.get_params().values() if hasattr(type(model), "get_params") else ())]
    parts = [part for part in parts if hasattr(type(part), "__sklearn_clone__")]
    if not (frozen := [part for part in parts if part.__sklearn_clone__() is part]):
        return ()
    text = (
        f"{'The model' if frozen[0] is model else 'A part of the model'} is frozen "
        f"({type(frozen[0]).__name__}), so no resample refits it. If it was fitted to these rows, "
        "the error is too small, perhaps 0. Pass the estimator itself."
    )
    return (caution("not_refitted", text),)


def _names_weights(model: Any) -> bool:
    return "sample_weight" in inspect.signature(model.fit).parameters


def _weighs(model: Any) -> bool:
    parameters = inspect.signature(model.fit).parameters
    # A search or another wrapper hands its keywords on; a transformer may refuse them.
    hands_on = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return "sample_weight" in parameters or (hands_on and hasattr(model, "predict"))
