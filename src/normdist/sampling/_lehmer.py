"""Lehmer's multiplicative generator."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any, overload

from normdist._definition.forks import no_fork
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import shape_of, whole_number

if TYPE_CHECKING:
    from collections.abc import Sequence

    from normdist._hints import Array

MULTIPLIER, MODULUS = 279470273, 2**32 - 5
BLOCK = 2**13


class Lehmer:
    """The classic uniform stream x ← 279470273·x mod (2³² − 5), for reproducing old results.

    Its period is only 2³² − 6, and its 32 bits end the tails of `inversion` at ±6.2. For new work, use
    ``numpy.random.default_rng``.

    Parameters
    ----------
    seed : int
        The x before the first draw. A multiple of 2³² − 5, such as 0, would stick at zero and is refused.

    References
    ----------
    Lehmer (1951).

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.Lehmer(1).random()
    0.06506924362046324
    """

    __module__ = "normdist.sampling"

    def __init__(self, seed: int) -> None:
        self._state = whole_number("seed", seed) % MODULUS
        if self._state == 0:
            raise ValueError(
                f"seed must not be a multiple of {MODULUS}, which would stick at zero; got {seed}"
            )

    @overload
    def random(self, size: None = None) -> float: ...
    @overload
    def random(self, size: int | Sequence[int]) -> Array: ...
    def random(self, size: int | Sequence[int] | None = None) -> float | Array:
        """The next x/(2³² − 5), in (0, 1), or an array of the next ones. The stream is the same."""
        if size is None:
            self._state = self._state * MULTIPLIER % MODULUS
            return self._state / MODULUS
        require_numpy("drawing an array")
        with no_fork:
            import numpy as np

        uniforms = np.empty(shape_of(size))
        flat = uniforms.reshape(-1)
        for start in range(0, flat.size, BLOCK):
            states = _powers()[: flat.size - start] * np.uint64(self._state) % np.uint64(MODULUS)
            flat[start : start + BLOCK] = states / MODULUS
            self._state = int(states[-1])
        return uniforms


@cache
def _powers() -> Any:
    """Each jumps a state that many draws ahead. Products of two stay below 2⁶⁴."""
    with no_fork:
        import numpy as np

    powers = [MULTIPLIER]
    while len(powers) < BLOCK:
        powers.append(powers[-1] * MULTIPLIER % MODULUS)
    return np.array(powers, np.uint64)
