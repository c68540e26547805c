"""Record what a release stores and answers.

With that release installed: ``python -m tests.released.record FORMAT_NUMBER``.
"""

import gzip
import importlib
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np


def cases_of(number):
    return importlib.import_module(f".cases{number}".removesuffix("1"), __package__)


def order_free(cases, found):
    """Name the runs whose first answers are the same in five other orders of rows."""
    names = set(found)
    for seed in range(5):
        for name, run in cases.sweep(seed):
            if name in names and not np.allclose(
                run()[:4], found[name][:4], rtol=1e-9, atol=0, equal_nan=True
            ):
                names.remove(name)
    return {name: name in names for name in found}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stem = Path(__file__).with_name(f"format{sys.argv[1]}")
    cases = cases_of(sys.argv[1])
    objects = cases.stored_objects()
    stem.with_suffix(".pickle.gz").write_bytes(
        gzip.compress(pickle.dumps(objects), mtime=0)
    )
    sections = {
        "signatures": cases.signatures(),
        "stored": {name: cases.answers(name, kept) for name, kept in objects.items()},
        "sweep": {name: run() for name, run in cases.sweep()},
    }
    sections["order-free"] = order_free(cases, sections["sweep"])
    homes = {name: one.__module__ for name, one in cases.public_members().items()}
    sections["modules"] = {name: home for name, home in homes.items() if "._" in home}
    lines = [
        json.dumps([section, name, value], default=float)
        for section, entries in sections.items()
        for name, value in entries.items()
    ]
    stem.with_suffix(".jsonl").write_text("\n".join(lines) + "\n")
