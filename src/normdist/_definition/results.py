"""Publishing a named tuple as the type of a result."""

from collections.abc import Callable
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)


def result_of(module: str, /, **fields: str) -> Callable[[Kind], Kind]:
    """Name the public `module` as its home, so that pickles name no private file, and document its fields.

    `help` cannot see a string that stands under a field in the source.
    """

    def publish(kind: Any) -> Any:
        kind.__module__ = module
        for name in kind._fields:
            getattr(kind, name).__doc__ = fields[name]
        return kind

    return publish
