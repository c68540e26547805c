"""The selector inside GridSearchCV, tuned for prediction.

Tuning alpha on the outcome is fine for a predictor, but the columns that it then keeps
no longer come with an error rate.
"""

from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from pairswap_sklearn import PairSwapSelector

table, progression = load_diabetes(return_X_y=True, as_frame=True)
pipeline = make_pipeline(PairSwapSelector(confounders=["bmi"]), LinearRegression())
search = GridSearchCV(pipeline, {"pairswapselector__alpha": [1e-4, 0.05]}, cv=3)
search.fit(table, progression)

print(f"{search.best_params_}: R^2 = {search.best_score_:.2f}")
print("kept:", *search.best_estimator_[0].get_feature_names_out())
