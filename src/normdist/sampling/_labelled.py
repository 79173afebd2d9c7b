"""Draws whose variables have labels."""

from typing import Any

import numpy as np

from normdist._arrays.operands import Array


class LabelledDraws(np.ndarray[Any, Any]):
    """An array whose last axis has the labels `columns`. Whatever is made from it has none.

    A DataFrame would index, iterate and reduce differently, and could not hold more than two axes.
    """

    columns: list[Any]

    @staticmethod
    def of(draws: Array, labels: list[Any]) -> "LabelledDraws":
        labelled = draws.view(LabelledDraws)
        labelled.columns = labels
        return labelled

    def __getitem__(self, key: Any) -> Any:
        """Text, or a list of it, picks variables by their labels. All else indexes as in NumPy."""
        names = key if isinstance(key, list) else [key]
        if names and all(isinstance(name, str) for name in names):
            place = {label: k for k, label in enumerate(self.columns)}
            key = ..., [place[name] for name in names] if names is key else place[key]
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)
