"""The times at which an average reads the price."""

from itertools import pairwise
from math import inf

from normdist._definition.groups import members_of
from normdist._definition.numbers import single_float


def checked_fixings(fixings: object) -> list[float]:
    times = [single_float("each of fixings", time) for time in members_of("fixings", fixings)]
    if not times:
        raise ValueError("fixings must not be empty")
    for time in times:
        if time < 0.0 or time == inf:
            raise ValueError(f"fixings must be finite and not negative; got {time!r}")
    for earlier, later in pairwise(times):
        if later < earlier:
            raise ValueError(f"fixings must be sorted; got {earlier!r} before {later!r}")
    return times
