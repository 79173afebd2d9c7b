import gc

# Most of a run is compiling, and a tenth of that would be spent in looking for cycles among numba's objects.
gc.set_threshold(100_000, 20, 100)
