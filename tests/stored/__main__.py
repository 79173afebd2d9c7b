import sys

from tests import stored
from tests.bounds import CLAIMS

for name in sys.argv[1:] or [name for name, claim in CLAIMS.items() if claim.stored]:
    stored.write(CLAIMS[name])
    print("wrote", name, flush=True)
