"""What JAX and PyTorch add to the plain calls: `make bench-frameworks`."""

import os
import sys

import jax
import torch

import normdist.jax
import normdist.torch
from benchmarks.inputs import RHO, X, Y, first
from benchmarks.timing import compare, header, seconds
from normdist import bivariate

COUNT = 10**5


def main():
    os.environ["NORMDIST_NUM_THREADS"] = "1"
    jax.config.update("jax_enable_x64", True)
    torch.set_num_threads(1)
    columns = first(COUNT, X, Y, RHO)
    arrays, tensors = (
        list(map(jax.numpy.asarray, columns)),
        [torch.tensor(c, requires_grad=True) for c in columns],
    )
    in_jax = jax.jit(jax.value_and_grad(lambda *a: normdist.jax.bivariate.logcdf(*a).sum(), (0, 1, 2)))
    calls = {
        "JAX, under `jit`": lambda: jax.block_until_ready(in_jax(*arrays)),
        "PyTorch": lambda: normdist.torch.bivariate.logcdf(*tensors).sum().backward(),
    }
    plain = seconds(lambda: (bivariate.logcdf(*columns), bivariate.log_gradient(*columns)), COUNT)
    rows = [
        compare(label, seconds(call, COUNT), "the two plain calls", plain, 0.5)
        for label, call in calls.items()
    ]
    print(
        header(),
        *(r.cells() for r in rows),
        sep="\n",
    )
    return any(row.ratio < row.target for row in rows)


if __name__ == "__main__":
    sys.exit(int(main()))
