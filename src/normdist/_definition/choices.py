"""Arguments that are choices, such as "call". A kernel gets the number that stands for one."""

from __future__ import annotations

from normdist._definition.numbers import is_expression

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Choices:
    """`aliases` are other spellings, or numbers. Letter case never counts."""

    def __init__(self, codes: dict[str, float], aliases: dict[Any, float] | None = None) -> None:
        self.spellings = [*codes, *(aliases or ())]
        self.codes: dict[Any, float] = codes | (aliases or {})
        for choice in self.spellings:  # the usual cases, so that a scalar call finds them at once
            if isinstance(choice, str):
                self.codes |= dict.fromkeys((choice.upper(), choice.capitalize()), self.codes[choice])

    def code(self, name: str, value: Any) -> float:
        try:
            return self.codes[value.lower() if isinstance(value, str) else value]
        except (KeyError, TypeError):
            shown = value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value
            listed = ", ".join(map(repr, self.spellings))
            raise ValueError(f"{name} must be one of {listed}; got {shown!r}") from None


def is_column(value: object) -> bool:
    """A NumPy scalar has `__array__` too, but has no length or is text."""
    has_items = hasattr(value, "__len__") and not isinstance(value, (str, bytes))
    return is_expression(value) or (
        has_items and (isinstance(value, (list, tuple)) or hasattr(value, "__array__"))
    )
