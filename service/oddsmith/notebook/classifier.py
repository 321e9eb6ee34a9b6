"""The families as a scikit-learn estimator."""

from copy import deepcopy
from typing import Any, Self

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d

from oddsmith.bundle.base import FloatArray
from oddsmith.errors import counted, listed, quoted, suggestion
from oddsmith.notebook.fitting import fit
from oddsmith.notebook.frames import as_polars, to_polars
from oddsmith.notebook.values import as_value_errors
from oddsmith.recipe.recipe import Recipe

# `fit` takes these from its arguments.
_NO_PARAMETERS = {"dataset", "target", "good", "weight"}


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Its parameters are the keys of a recipe. After `fit`, `model_` is the `oddsmith.Model`.

    A key inside another is set as in a pipeline: `binning__max_bins`. `validation` is off unless
    it is given, since scikit-learn brings its own.

    >>> cross_val_score(Classifier("scorecard"), inputs, defaults, scoring="roc_auc")
    """

    def __init__(self, family: str = "scorecard", **recipe: Any) -> None:
        self.family = family
        self._recipe = recipe

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"family": self.family, **self._recipe}

    def set_params(self, **params: Any) -> Self:
        known = sorted(Recipe.model_fields.keys() - _NO_PARAMETERS)
        recipe = deepcopy(self.get_params())
        for name, value in params.items():
            *path, last = name.split("__")
            if (key := name.split("__")[0]) not in known:
                raise ValueError(f"{quoted(key)} is no key of a recipe. {suggestion(key, known)}")
            holder = recipe
            for step in path:
                holder[step] = holder.get(step) or {}
                holder = holder[step]
            holder[last] = value
        self.family, self._recipe = recipe.pop("family"), recipe
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`y` has two classes. The default is 1 or true, or else the parameter `bad` names it."""
        if taken := _NO_PARAMETERS & self._recipe.keys():
            raise ValueError(
                f"{listed(sorted(taken))} is no parameter. Use `y` and `sample_weight`."
            )
        frame, labels, recipe = _as_frame(X), column_or_1d(y), dict(self._recipe)
        if len(labels) != frame.height:
            raise ValueError(f"`X` has {counted(frame.height, 'row')}, and `y` {len(labels)}.")
        classes = np.unique(labels)
        # Of the labels 1 and 2, either may be the default.
        bad = recipe.pop("bad", 1 if classes.tolist() in ([0, 1], [-1, 1]) else None)
        if len(classes) != 2 or bad not in classes.tolist():
            raise ValueError(
                f"`y` holds {listed(classes)}. It needs two classes, and `bad` must name the "
                "default unless they are 0 and 1, or false and true."
            )
        inputs, target = frame.columns, _choose_free_name("outcome", frame)
        frame = frame.with_columns(pl.Series(target, np.asarray(labels == bad, float)))
        if sample_weight is not None:
            recipe["weight"] = _choose_free_name("sample_weight", frame)
            frame = frame.with_columns(
                pl.Series(recipe["weight"], np.asarray(sample_weight, float))
            )
        self.model_ = fit(frame, target, self.family, **{"validation": None} | recipe)
        self.classes_, self._bad_position = classes, classes.tolist().index(bad)
        self.n_features_in_, self._columns = len(inputs), inputs
        if hasattr(X, "columns"):
            self.feature_names_in_ = np.array(inputs, object)
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        """A column for each of `classes_`. A row that the model refuses raises ValueError."""
        check_is_fitted(self, "model_")
        by_position = not (hasattr(X, "columns") and hasattr(self, "feature_names_in_"))
        frame = _as_frame(X)
        if by_position and frame.width != self.n_features_in_:
            raise ValueError(
                f"`X` has {frame.width} columns, and had {self.n_features_in_} in `fit`."
            )
        if by_position:
            frame.columns = self._columns
        scored = self.model_.score_frame(frame, reasons=False)
        if refused := scored["error"].count():
            cause = scored["error"].drop_nulls()[0]
            raise ValueError(f"No score for {counted(refused, 'row')}: {cause}")
        pds = scored["pd"].to_numpy()
        return np.column_stack([1 - pds, pds] if self._bad_position else [pds, 1 - pds])

    def predict(self, X: Any) -> Any:
        """The likelier class. A lender's decision is the cut-off's, which `model_` gives."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]


def _as_frame(inputs: Any) -> pl.DataFrame:
    """A frame as it is, or an array with columns called x0, x1 and so on."""
    with as_value_errors():
        if hasattr(inputs, "columns"):
            return as_polars(inputs)
        array = inputs.toarray() if hasattr(inputs, "toarray") else np.asarray(inputs)
        if array.ndim != 2:
            raise ValueError("`X` must be a frame, or an array with one row for each loan.")
        return pl.DataFrame([to_polars(column).alias(f"x{i}") for i, column in enumerate(array.T)])


def _choose_free_name(name: str, frame: pl.DataFrame) -> str:
    while name in map(str.lower, frame.columns):
        name += "_"
    return name
