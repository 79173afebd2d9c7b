"""Conditions on arguments."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Condition:
    """A test of some arguments, and the words for its failure.

    The test's parameter names say which arguments it reads, unless `names` does.
    """

    def __init__(self, test: Callable[..., bool], demand: str, names: tuple[str, ...] = ()) -> None:
        self.test = test
        self.demand = demand
        self.names = names or test.__code__.co_varnames[: test.__code__.co_argcount]


def each(names: str, test: Callable[[float], bool], demand: str) -> list[Condition]:
    """The same condition on each of several arguments."""
    return [Condition(test, f"{name} must {demand}", (name,)) for name in names.split()]
