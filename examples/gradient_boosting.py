"""Gradient boosting finds an effect with no direction, and the test stays exact."""

from sklearn.ensemble import GradientBoostingRegressor

from pairswap_sklearn import PairSwapCV, PairSwapICI, PlugInMeanModel
from pairswap_sklearn.datasets import make_additive

X, Y, Z = make_additive(800, effect=0.4, shape="quadratic")
model = PlugInMeanModel(GradientBoostingRegressor(max_depth=2, min_samples_leaf=10))

print("Looking for a trend in Y:", PairSwapICI().fit(Y, Z).test(X), sep="\n")
learned = PairSwapCV(PairSwapICI(mean_model=model)).fit(Y, Z)
print("\nLooking for whatever the model learns:", learned.test(X), sep="\n")
