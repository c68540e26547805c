"""Audit a model of diabetes progression, mend it, and score it on fresh rows."""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import train_test_split

from pairswap_sklearn import audit_model

table, progression = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
used, fresh = train_test_split(table.index, test_size=100, random_state=0)
train, held_out = train_test_split(used, train_size=60, random_state=0)

# The model needs no blood test. Its scores are audited against all the columns.
inputs = table[["age", "sex", "bmi", "bp"]].to_numpy()
model = LinearRegression().fit(inputs[train], progression[train])
audit = audit_model(
    model.predict(inputs[held_out]), table.loc[held_out], progression[held_out]
)
print(audit, end="\n\n")

mended = np.c_[inputs, audit.members(table)]
for name, columns in {"before": inputs, "after": mended}.items():
    model = LinearRegression().fit(columns[used], progression[used])
    score = model.score(columns[fresh], progression[fresh])
    print(f"R squared on fresh rows, {name}: {score:.2f}")
