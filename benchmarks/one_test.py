"""One test of a given size. As a script, it prints its peak memory in MB."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from pairswap_sklearn import CrossBinMatcher, FullMatcher, pairswap_test
from pairswap_sklearn.datasets import make_additive

DESIGNS = {
    "default": {},
    "default, n_jobs=2": {"n_jobs": 2},
    "cross-bin": {"matcher": CrossBinMatcher()},
    "sets": {"matcher": FullMatcher()},
    "default, 10% exposed": {},
    "sets, 10% exposed": {"matcher": FullMatcher()},
    "10 covariates": {},
}


def prepare(design, n):
    X, Y, Z = make_additive(n, effect=2 / n**0.5)
    params = DESIGNS[design]
    if "covariates" in design:
        params = {"covariates": np.random.default_rng(0).standard_normal((n, 10))}
    return partial(
        pairswap_test, X, Y > 1.28 if "exposed" in design else Y, Z, **params
    )


def peak_bytes():
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    prepare(sys.argv[1], int(sys.argv[2]))()
    print(peak_bytes() / 1e6)
