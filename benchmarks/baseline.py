"""Version 0.3.0 as a peer. It runs in a process of its own, from where `make bench` installs it."""

import os
import pickle
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

FOLDER = Path(sys.prefix, "baseline")
SERVER = """
import pickle, sys, time, warnings
from normdist import multivariate, __version__
assert __version__ == "0.3.0" and "baseline" in multivariate.__file__
warnings.simplefilter("ignore")
while request := pickle.load(sys.stdin.buffer):
    start = time.perf_counter()
    getattr(multivariate, request[0])(*request[1], **request[2])
    pickle.dump(time.perf_counter() - start, sys.stdout.buffer)
    sys.stdout.flush()
"""


@contextmanager
def baseline():
    """Gives a function from the name and arguments of a call in `multivariate` to its measurement."""
    environment = os.environ | {"PYTHONPATH": str(FOLDER)}
    with subprocess.Popen(
        [sys.executable, "-c", SERVER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
    ) as server:

        def timed(name, *arguments, **options):
            def measure():
                server.stdin.write(pickle.dumps((name, arguments, options)))
                server.stdin.flush()
                return pickle.load(server.stdout)

            return measure

        try:
            yield timed
        finally:
            server.stdin.write(pickle.dumps(None))
