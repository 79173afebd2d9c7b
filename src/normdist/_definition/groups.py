"""Arguments that hold one value for each variable or asset."""

from __future__ import annotations

from normdist._definition.numbers import as_float, is_expression

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


def members_of(name: str, value: Any) -> list[Any]:
    """The items of a sequence, or of an array along its first axis."""
    if isinstance(value, (list, tuple)):
        return list(value)
    has_no_axis = hasattr(value, "ndim") and value.ndim == 0
    if (
        as_float(name, value) is not None
        or has_no_axis
        or is_expression(value)
        or hasattr(type(value), "columns")
    ):
        raise TypeError(f"{name} must be a sequence; got {value!r}")
    return list(value)


def labels_of(value: Any, axis: int = 0) -> list[Any] | None:
    """Along one axis of a pandas or xarray object."""
    if hasattr(type(value), "indexes") and hasattr(value, "ndim"):
        index = value.indexes.get(value.dims[axis]) if value.ndim else None
    else:
        index = value.axes[axis] if hasattr(type(value), "iloc") and hasattr(value, "axes") else None
    return None if index is None else list(index)


class Matcher:
    """Puts labelled arguments in the order of the first of them.

    Labels with nothing in common, as for columns named lower1 and upper1, say nothing: those go by position.
    """

    def __init__(self) -> None:
        self._first: tuple[str, list[Any]] | None = None

    def places(self, name: str, labels: list[Any] | None) -> list[int] | None:
        """Where each of the first argument's labels is among these. None if nothing need move."""
        if labels is None:
            return None
        first_name, wanted = self._first = self._first or (name, labels)
        if labels == wanted or set(labels).isdisjoint(wanted):
            return None
        if set(labels) != set(wanted) or not len(labels) == len(wanted) == len(set(wanted)):
            message = f"{name} must have the labels of {first_name}, {wanted}, once each; got {labels}"
            if set(labels) < set(wanted) or set(wanted) < set(labels):
                fewer = name if set(labels) < set(wanted) else first_name
                fill = {"lower": "-inf", "upper": "inf"}.get(fewer, "...")
                message += f". To give the others a value, pass {fewer}.reindex(labels, fill_value={fill})"
            raise ValueError(message)
        place = {label: i for i, label in enumerate(labels)}
        return [place[label] for label in wanted]

    def ordered(self, name: str, members: Sequence[Any], labels: list[Any] | None) -> list[Any]:
        places = self.places(name, labels)
        return list(members) if places is None else [members[place] for place in places]

    def members(self, name: str, value: Any, count: int, one_for: str = "variable") -> list[Any]:
        members = members_of(name, value)
        if len(members) != count:
            raise ValueError(f"{name} must hold {count} values, one for each {one_for}; got {len(members)}")
        return members if type(value) in (tuple, list) else self.ordered(name, members, labels_of(value))
