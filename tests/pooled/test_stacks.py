"""The quick forms of the pooled test give what its plain forms give."""

import numpy as np
import pandas as pd
import pytest

from pairswap_sklearn import analyze

from ..references import quiet

OUTCOMES = {
    "linear": ("x", {}),
    "logistic": ("ill", {}),
    "ordinal": ("grade", {"scale": "odds ratio"}),
    "cox": ("time", {"event": "seen"}),
}
DESIGNS = {
    "rows": {},
    "weights": {"sample_weight": "weight", "strata": "site"},
    "clusters": {"clusters": "ward", "strata": "site"},
    "large clusters": {"clusters": "wing"},
}


def figures(rng, outcome, design, exposure, **shape):
    y, z, w, noise = rng.normal(size=(4, 800))
    ward = rng.integers(40, size=800)
    x = 0.1 * y + np.tanh(z) + noise + rng.normal(size=40)[ward] / 2
    data = pd.DataFrame({"x": x, "y": y + np.sin(9 * z), "z": z, "w": w}).assign(
        label=pd.Categorical(rng.integers(4, size=800)),
        ill=x > 0,
        grade=pd.qcut(x, 3),
        time=np.exp(x),
        seen=rng.random(800) < 0.3,
        weight=rng.uniform(1, 3, 800),
        site=rng.integers(3, size=800),
        ward=ward,
        wing=ward // 4,
    )
    name, roles = OUTCOMES[outcome]
    roles = {**roles, **DESIGNS[design], **shape}
    report = analyze(data, name, exposure, covariates="w", method="pooled", **roles)
    return report.to_frame().select_dtypes(float).to_numpy()


@quiet
@pytest.mark.parametrize(
    ("outcome", "design"), list(zip(OUTCOMES, list(DESIGNS)[::-1], strict=True))
)
def test_a_stack_of_cones_gives_what_each_gives_alone(outcome, design, monkeypatch):
    monkeypatch.setattr("pairswap_sklearn._pooled.regression._MOST_CONES", 6)

    def run():
        return figures(np.random.default_rng(0), outcome, design, "y", peaks_with="z")

    together = run()
    monkeypatch.setattr("pairswap_sklearn._base.arithmetic._STACK_ENTRIES", 1)
    assert together == pytest.approx(run(), rel=1e-6, nan_ok=True)


@quiet
@pytest.mark.parametrize(
    ("outcome", "design"), list(zip(OUTCOMES, DESIGNS, strict=True))
)
def test_labels_as_codes_give_what_indicators_give(outcome, design, monkeypatch):
    def run():
        return figures(
            np.random.default_rng(0), outcome, design, "label", rises_with="z"
        )

    plain = run()
    monkeypatch.setattr("pairswap_sklearn._pooled.columns._FEW_LABELS", 0)
    assert plain == pytest.approx(run(), rel=1e-6, nan_ok=True)
