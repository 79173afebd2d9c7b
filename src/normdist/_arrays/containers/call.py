"""What a container's file is handed: the call, less its numbers."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from normdist._definition.definition import Definition


@dataclass(frozen=True)
class Call:
    """An elementwise call that waits for its operands. It pickles, for Dask's workers."""

    definition: Definition
    functions: Sequence[Any]
    apply: Callable[..., Any]

    def __call__(self, *operands: Any) -> Any:
        return self.apply(self.definition, list(operands), self.functions)

    def each(self, *operands: Any) -> list[Any]:
        """The results as a list, even of one."""
        result = self(*operands)
        return [result] if self.definition.outputs == 1 else list(result)

    def returned(self, results: Sequence[Any]) -> Any:
        return results[0] if self.definition.outputs == 1 else tuple(results)


def is_from(module: str, classes: str, value: object) -> bool:
    found = sys.modules.get(module)
    return found is not None and isinstance(value, tuple(getattr(found, c, ()) for c in classes.split()))
