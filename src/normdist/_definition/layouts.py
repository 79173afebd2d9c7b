"""The arguments of a routine: a kernel over whole arrays, which is compiled as its annotations say."""

from typing import Annotated, Any, TypeAlias

from normdist._definition.callables import Kernel

# C-contiguous NumPy arrays of doubles or of 64-bit integers, by rank.
Vector: TypeAlias = Annotated[Any, float, 1]
Matrix: TypeAlias = Annotated[Any, float, 2]
Stack: TypeAlias = Annotated[Any, float, 3]
Indices: TypeAlias = Annotated[Any, int, 1]
IndexRows: TypeAlias = Annotated[Any, int, 2]


def layouts(function: Kernel) -> dict[str, tuple[type, int]]:
    """Each parameter's element type and rank."""
    annotations = {name: kind for name, kind in function.__annotations__.items() if name != "return"}
    return {name: getattr(kind, "__metadata__", (kind, 0)) for name, kind in annotations.items()}
