"""Which baseline measurements still matter for diabetes progression, given BMI?

The data, 442 patients from Efron, Hastie, Johnstone and Tibshirani (2004), comes with
scikit-learn. The one assumption is that progression tends to rise with BMI.
"""

from sklearn.datasets import load_diabetes

from pairswap_sklearn import analyze

NAMES = {
    "bp": "blood pressure",
    "s1": "cholesterol",
    "s2": "LDL",
    "s3": "HDL",
    "s4": "cholesterol / HDL",
    "s5": "log triglycerides",
    "s6": "blood sugar",
}

data = load_diabetes(as_frame=True, scaled=False).frame
data = data.rename(columns={**NAMES, "target": "progression"})

report = analyze(data, "progression", list(NAMES.values()), rises_with="bmi")
print(report)
print(f"\n{report.results[0]}")
