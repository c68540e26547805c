"""The selector in a pipeline, on a table of numbers and labels."""

import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.feature_selection import SelectFdr
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from pairswap_sklearn import PairSwapICI, PairSwapSelector

from .audit import load
from .harness import quietly


def auc(run):
    table, y, _ = load("credit_data")
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    encoder = make_column_transformer(
        (numbers, make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    )
    selectors = {
        "none": "passthrough",
        "SelectFdr": SelectFdr(),
        "given the rest": PairSwapSelector(
            PairSwapICI(method="pooled"), covariates="rest"
        ),
        "each alone": PairSwapSelector(),
    }
    folds, rows = StratifiedKFold(run.pick(2, 5), shuffle=True, random_state=0), []
    for name, selector in selectors.items():
        pipeline = make_pipeline(encoder, selector, LogisticRegression(max_iter=1000))
        scores = quietly(
            cross_val_score, pipeline, table, y, scoring="roc_auc", cv=folds
        )
        rows.append({"selector": name, "AUC": scores.mean()})
    run.report(pd.DataFrame(rows), "Cross-validated AUC after a one-hot encoder")
