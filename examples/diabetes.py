"""Which baseline measurements still matter for diabetes progression, given BMI?

The data, 442 patients from Efron, Hastie, Johnstone and Tibshirani (2004), comes with
scikit-learn. The one assumption is that progression tends to rise with BMI.
"""

from sklearn.datasets import load_diabetes

from pairswap_sklearn import PairSwapSelector, pairswap_test

NAMES = {
    "bp": "blood pressure",
    "s1": "cholesterol",
    "s2": "LDL",
    "s3": "HDL",
    "s4": "cholesterol / HDL",
    "s5": "log triglycerides",
    "s6": "blood sugar",
}

table, progression = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
table, progression = table.rename(columns=NAMES), progression.rename("progression")

print(PairSwapSelector(confounders=["bmi"]).fit(table, progression).summary())

result = pairswap_test(progression, table["blood pressure"], table["bmi"])
low, high = result.confidence_interval(0.95)
print(f"\n{result}")
print(f"  slope         {result.point_estimate():.2f} (95%: {low:.2f} to {high:.2f})")
