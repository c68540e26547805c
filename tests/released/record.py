"""Record what a release stores and answers.

With that release installed: ``python -m tests.released.record FORMAT_NUMBER``.
"""

import gzip
import json
import pickle
import sys
import warnings
from pathlib import Path

from . import cases

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stem = Path(__file__).with_name(f"format{sys.argv[1]}")
    objects = cases.stored_objects()
    stem.with_suffix(".pickle.gz").write_bytes(
        gzip.compress(pickle.dumps(objects), mtime=0)
    )
    sections = {
        "signatures": cases.signatures(),
        "stored": {name: cases.answers(name, kept) for name, kept in objects.items()},
        "sweep": {name: run() for name, run in cases.sweep()},
    }
    lines = [
        json.dumps([section, name, value], default=float)
        for section, entries in sections.items()
        for name, value in entries.items()
    ]
    stem.with_suffix(".jsonl").write_text("\n".join(lines) + "\n")
