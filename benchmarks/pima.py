"""The paper's three experiments on the Pima diabetes data (Smith et al., 1988)."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.datasets import fetch_openml

from pairswap_sklearn import CrossBinMatcher, NeighborMatcher, PairSwapICI
from pairswap_sklearn.baselines import MarginalPermutationTest
from pairswap_sklearn.datasets import make_isotonic_control

# Mean p-values in Tables 1 and 2 of Hore, Soloff, Barber and Samworth.
PUBLISHED = pd.DataFrame(
    {
        "marginal": [0.001, 0.001, 0.155, 0.117, 0.023, 0.001],
        "neighbor": [0.433, 0.002, 0.496, 0.243, 0.159, 0.033],
        "cross-bin": [0.424, 0.001, 0.499, 0.123, 0.224, 0.001],
        "control neighbor": [0.511, 0.499, 0.501, 0.506, 0.497, 0.499],
        "control cross-bin": [0.544, 0.550, 0.555, 0.558, 0.545, 0.555],
    },
    index=[
        "Pregnancies",
        "Glucose",
        "BloodPressure",
        "SkinThickness",
        "Insulin",
        "BMI",
    ],
)
COLUMNS = [*PUBLISHED.index, "DiabetesPedigreeFunction", "Age", "Outcome"]


def load(csv):
    if csv is None:
        try:
            table = fetch_openml(data_id=37, as_frame=True).frame
        except OSError as error:
            raise SystemExit(
                f"Could not download Pima ({error}). Pass --csv."
            ) from error
        table = table.set_axis(COLUMNS, axis=1)
        return table.assign(Outcome=(table["Outcome"] == "tested_positive").astype(int))
    table = pd.read_csv(csv)
    if absent := [name for name in COLUMNS if name not in table]:
        raise SystemExit(f"{csv} needs comma-separated columns; it lacks {absent}.")
    return table


def tables(run):
    trial = partial(half_sample, table=load(run.csv))
    table = run.simulate(trial, 1000, variable=list(PUBLISHED.index))
    run.report(table, "Mean one-sided p-value over random halves")
    run.report(PUBLISHED.reset_index(names="variable"), "As published", "-published")


def half_sample(seed, variable, table):
    train, test = np.array_split(np.random.default_rng(seed).permutation(len(table)), 2)
    X, Y, Z = (table[name].to_numpy() for name in ("Outcome", variable, "Age"))
    control = make_isotonic_control(X[train], Z[train], Z[test], random_state=seed)
    X, Y, Z = X[test], Y[test], Z[test]
    marginal = MarginalPermutationTest(alternative="greater", random_state=seed)
    pvalues = {"marginal": marginal.fit(Y).test(X).pvalue}
    matchers = {"neighbor": NeighborMatcher(), "cross-bin": CrossBinMatcher(50)}
    for name, matcher in {**matchers, "default": None}.items():
        design = PairSwapICI(matcher, alternative="greater").fit(Y, Z)
        pvalues[name] = design.test(X).pvalue
        pvalues[f"control {name}"] = design.test(control).pvalue
    return pvalues
