"""Draw the method at a glance, and the other two plots. Pass a folder to save into."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

from pairswap_sklearn import PairSwapICI, PairSwapSelector, plots

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
table, progression = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
table = table.rename(columns={"bp": "blood pressure", "bmi": "BMI"})
progression = progression.rename("progression")
design = PairSwapICI(alternative="greater")
design.fit(table["blood pressure"][:120], table["BMI"][:120])

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plots.plot_matching(design, ax=left)
left.set_title("1. Pair patients: higher pressure, yet no higher BMI")
result = design.test(progression[:120])
plots.plot_swaps(result, ax=right)
right.set_title(f"2. Swap progression within the pairs: p = {result.pvalue:.2g}")
figure.savefig(folder / "method.png", dpi=90)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plots.plot_monotonicity(progression, table["BMI"], ax=left)
selector = PairSwapSelector(confounders="BMI").fit(table, progression)
plots.plot_pvalues(selector, ax=right)
figure.savefig(folder / "checks.png", dpi=90)
print(f"Saved method.png and checks.png in {folder}")
