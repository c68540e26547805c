"""PairSwapICI as the last step of a Pipeline: earlier steps prepare Y."""

from sklearn.datasets import load_diabetes
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pairswap_sklearn import PairSwapICI

table, progression = load_diabetes(return_X_y=True, as_frame=True)
lipids = table[["s1", "s2", "s3", "s4", "s5"]]

# The pipeline sees Y and Z only, so whatever it learns leaves the test valid.
pipeline = make_pipeline(StandardScaler(), PCA(1), PairSwapICI())
pipeline.set_output(transform="pandas").fit(lipids, table["bmi"])
print(pipeline[-1].test(progression))
