"""Reproduce the paper, and measure this library's power, level and speed."""

import argparse
from contextlib import ExitStack
from pathlib import Path

import joblib

from . import (
    audit,
    audit_gate,
    audit_naming,
    covariates,
    coverage,
    curves,
    either,
    inference,
    many_outcomes,
    monitor,
    paper,
    pima,
    pooled,
    power,
    random_nulls,
    ratios,
    registry,
    rivals,
    scale,
    screens,
    selection,
    sets,
    sorted_files,
    speed,
    spread,
    streams,
    studies,
    subgroups,
    ties,
    turning,
)
from .harness import Run

EXPERIMENTS = {
    "null": paper.conservativeness,
    "multivariate": paper.multivariate,
    "models": paper.four_models,
    "power": power.paper_grid,
    "stress": power.hard_settings,
    "forward": power.forward_fitting,
    "cells": power.cells,
    "covariates": covariates.power,
    "covariates-level": covariates.level,
    "curves": curves.level,
    "rare": curves.rare,
    "either": either.power_and_level,
    "sets": sets.power,
    "ties-power": ties.power,
    "ties-bound": ties.bound,
    "ties-speed": ties.speed,
    "audit-level": audit.level,
    "audit-rivals": audit.rivals,
    "audit-power": audit.power,
    "audit-real": audit.real_models,
    "audit-speed": audit.speed,
    "audit-naming": audit_naming.naming,
    "audit-sparse": audit_naming.sparse_cost,
    "audit-named": audit_gate.named,
    "audit-groups": audit_gate.grouped,
    "monitor-level": monitor.level,
    "monitor-delay": monitor.delay,
    "monitor-speed": monitor.speed,
    "monitor-real": streams.alarms,
    "pooled-level": pooled.level,
    "pooled-power": pooled.power,
    "pooled-coverage": coverage.coverage,
    "random-nulls": random_nulls.level,
    "random-power": random_nulls.power,
    "subgroups": subgroups.differences,
    "labels": subgroups.labels,
    "design-placebos": subgroups.placebos,
    "start-stop": subgroups.start_stop,
    "peak-level": turning.level,
    "peak-power": turning.power,
    "peak-placebos": turning.placebos,
    "peak-speed": turning.speed,
    "genes": many_outcomes.level_and_power,
    "genes-speed": many_outcomes.speed,
    "screen-speed": screens.speed,
    "screen-growth": screens.growth,
    "screen-real": screens.papalexi,
    "screen-folds": screens.fold_changes,
    "sorted-files": sorted_files.level,
    "intervals": inference.intervals,
    "ratios": ratios.intervals,
    "ratios-approximate": ratios.approximate,
    "hidden-bias": ratios.hidden_bias,
    "assumption": inference.assumption,
    "prediction": inference.prediction,
    "rivals": rivals.level_and_power,
    "spread": spread.power,
    "pvalue-speed": speed.pvalues,
    "matching-speed": speed.matching,
    "rival-speed": rivals.times,
    "scale": scale.rows,
    "registry": registry.speed,
    "corners": registry.corners,
    "selection": selection.auc,
    "screening": scale.columns,
    "other-version": speed.other_version,
    "studies": studies.analyses,
    # Last, as they may need a download.
    "placebos": studies.placebos,
    "pima": pima.tables,
}


def main(argv=None):
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"default all: {', '.join(EXPERIMENTS)}",
    )
    add(
        "--full", action="store_true", help="the sizes in the docs; default a quick run"
    )
    add("--csv", type=Path, help="the Pima data; default a download from OpenML")
    add("--against", type=Path, help="a checkout to time in other-version")
    add("--jobs", type=int, default=-1, help="parallel workers; default all cores")
    add("--dask", metavar="ADDRESS", help="run the simulations on this Dask scheduler")
    add(
        "--output", type=Path, default=Path("benchmarks/output"), help="for CSV and PNG"
    )
    args = parser.parse_args(argv)
    if unknown := [name for name in args.names if name not in EXPERIMENTS]:
        parser.error(f"unknown experiment {unknown[0]!r}; see --help")
    if args.csv and not args.csv.is_file():
        parser.error(f"--csv: there is no file {args.csv}")

    args.output.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        if args.dask:
            from distributed import Client

            stack.enter_context(Client(args.dask))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        for name in args.names or EXPERIMENTS:
            options = args.full, args.jobs, args.output, args.csv, args.against
            EXPERIMENTS[name](Run(name, *options))


if __name__ == "__main__":
    main()
