"""Watch a model of diabetes progression while one of its inputs breaks."""

import sys
from pathlib import Path

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from pairswap_sklearn import ModelMonitor, plots

table, progression = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
train, reference, *batches = np.split(np.arange(442), [80, 160, 230, 300, 370])
inputs = ["bmi", "bp", "s5"]
model = LinearRegression().fit(table.loc[train, inputs], progression[train])

monitor = ModelMonitor(slices="sex")
monitor.fit(model, table.loc[reference], progression[reference])
for number, rows in enumerate(batches, start=1):
    batch = table.loc[rows].copy()
    if number > 1:  # from now on, one group's BMI is lost, and filled with 0
        batch.loc[batch.sex == 2, "bmi"] = 0
    print(f"batch {number}:", monitor.update(model, batch, progression[rows]))
print(f"\n{monitor}")

if __name__ == "__main__" and len(sys.argv) > 1:  # a folder for the plot
    plots.plot_monitor(monitor)[0].figure.savefig(Path(sys.argv[1], "monitor.png"))
