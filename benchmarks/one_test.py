"""One test of a given size. As a script, it prints its peak memory in MB."""

import sys
from functools import partial
from pathlib import Path

from pairswap_sklearn import CrossBinMatcher, pairswap_test
from pairswap_sklearn.datasets import make_additive

DESIGNS = {
    "default": {},
    "default, n_jobs=2": {"n_jobs": 2},
    "cross-bin": {"matcher": CrossBinMatcher()},
}


def prepare(design, n):
    data = make_additive(n, effect=2 / n**0.5)
    return partial(pairswap_test, *data, **DESIGNS[design])


def peak_bytes():
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    prepare(sys.argv[1], int(sys.argv[2]))()
    print(peak_bytes() / 1e6)
