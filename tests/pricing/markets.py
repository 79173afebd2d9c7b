"""Hypothesis-drawn markets, with the limits among them."""

from contextlib import contextmanager
from unittest import mock

from hypothesis import strategies as st

kind = st.sampled_from(["call", "put"])
amount = st.just(100.0) | st.floats(1, 1000)
strike = amount | st.just(0.0)
expiry = st.just(1.0) | st.floats(0, 20)
rate = st.sampled_from([0.0, 0.001]) | st.floats(-0.05, 0.2)
vol = st.floats(0, 2) | st.floats(-14, 0).map(lambda power: 10**power)
market = st.fixed_dictionaries(
    {"spot": amount, "strike": strike, "expiry": expiry, "rate": rate, "vol": vol, "dividend": rate}
)


@contextmanager
def unclamped(module):
    """Shows what a product's numerics give before its clamp."""
    with mock.patch.object(module, "clamp", lambda value, low, high: value):
        yield
