"""``ModelMonitor`` on streams that are drawn from the rows of real tables."""

import copy
from functools import cache, partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pairswap_sklearn import ModelMonitor, audit_model

from .audit import held_out, large_table, random_slice
from .harness import median_seconds, peak_megabytes, quietly

TABLES = "credit_data", "mlc_churn", "concrete"
BATCH, REFERENCE, ONSET, LAST = 500, 2000, 16, 40
# The odds ratio and the share of the rows. A regressor's shift has the same z-score.
FLAWS = {
    "1.5 in 30%": (1.5, 0.3),
    "2 in 12%": (2, 0.12),
    "3 in 3%": (3, 0.03),
    "gross": (12, 0.15),
}
# Each of its updates goes over all earlier rows, so it gets the first batches at once.
MAPIE_BATCHES = 20
HAS_RIVALS = all(map(find_spec, ("river", "mapie")))


def draw(rng, study, n_rows, drift=0.0, flaw=0.0):
    """Return scores, rows and outcomes. ``drift`` moves the mix and the calibration."""
    truth = logit(study.score) if study.is_class else study.score / study.noise
    standard = (truth - truth.mean()) / truth.std()
    weights = np.exp(0.5 * np.sin(2.3 * drift) * standard)
    rows = rng.choice(len(truth), n_rows, p=weights / weights.sum())
    linear = (
        truth + 0.7 * np.sin(drift) + 0.4 * np.sin(1.7 * drift) * (truth - truth.mean())
    )
    linear = (linear + flaw)[rows]
    y = study.noise * (linear + rng.normal(size=n_rows))
    if study.is_class:
        y = 1.0 * (rng.random(n_rows) < expit(linear))
    return study.score[rows], study.table.iloc[rows].reset_index(drop=True), y


@cache
def _fitted(table):
    study = held_out(table, "forest")
    reference = draw(np.random.default_rng(10**6), study, REFERENCE)
    return study, reference, quietly(ModelMonitor().fit, *reference)


class _LossMonitors:
    """ADWIN and MAPIE's RiskMonitoring, which ask whether the loss has changed."""

    def __init__(self, study, reference):
        from river.drift import ADWIN

        self._study, self._adwin = study, ADWIN(delta=0.002)
        self._mapie, self._seen = None, []
        self.fired = {"ADWIN": False}
        if study.is_class:
            from mapie.exchangeability_testing import RiskMonitoring

            self._mapie = RiskMonitoring("accuracy", test_level=0.05, warn=False)
            self._mapie.compute_threshold(*self._labels(reference))
            self.fired["MAPIE"] = False

    def _labels(self, batch):
        return batch[2].astype(int), (batch[0] > 0.5).astype(int)

    def update(self, batch):
        errors = (batch[2] - batch[0]) / (
            1 if self._study.is_class else 4 * self._study.noise
        )
        for loss in np.minimum(errors**2, 1).tolist():
            self._adwin.update(loss)
            self.fired["ADWIN"] |= self._adwin.drift_detected
        self._seen.append(self._labels(batch))
        if self._mapie and len(self._seen) == MAPIE_BATCHES:
            self._mapie.update(*np.hstack(self._seen))
            self.fired["MAPIE"] = self._mapie.harmful_shift_detected


def _null_trial(seed, table, n_batches):
    rng, (study, reference, monitor) = np.random.default_rng(seed), _fitted(table)
    monitor, phase = copy.copy(monitor), rng.uniform(0, 100)
    rivals = _LossMonitors(study, reference) if HAS_RIVALS else None
    for number in range(n_batches):
        batch = draw(rng, study, BATCH, phase + number / 4)
        monitor.update(*batch)
        if rivals:
            rivals.update(batch)
    return {"monitor": len(monitor.to_frame()) > 0, **(rivals.fired if rivals else {})}


def level(run):
    grid = {"table": run.pick(["concrete"], TABLES), "n_batches": [run.pick(3, 100)]}
    run.report(run.simulate(_null_trial, 20, **grid), "Any false alarm, under drift")


def _audit_delay(batches, z_score):
    """Audit all rows so far, at each batch's share of the level.

    ``z_score`` is what the flaw adds in one batch. To save time, no audit is run while
    the expected z-score is below 3, where it would need over 5.
    """
    for number in range(ONSET, LAST + 1):
        delay = number - ONSET + 1
        if z_score * delay / number**0.5 < 3:
            continue
        scores, tables, outcomes = zip(*batches[:number], strict=True)
        table = pd.concat(tables, ignore_index=True)
        alpha = 0.05 * 52 / ((51 + number) * (52 + number))
        given = np.concatenate(scores), table, np.concatenate(outcomes)
        if audit_model(*given, alpha=alpha, max_slices=1).verdict == "fail":
            return delay
    return LAST - ONSET + 2


def _delay_trial(seed, table, flaw):
    """A delay of 1 is an alarm in the first flawed batch. Streams end at batch 40."""
    rng, (study, _, monitor) = np.random.default_rng(seed), _fitted(table)
    monitor, (ratio, share) = copy.copy(monitor), FLAWS[flaw]
    planted = random_slice(rng, study.table, max(share, 31 / len(study.score)))
    size = np.log(ratio) * (1 if study.is_class else 0.35)
    batches = [
        draw(rng, study, BATCH, flaw=size * planted * (k >= ONSET))
        for k in range(1, LAST + 1)
    ]
    for batch in batches:
        monitor.update(*batch)
    frame, members = monitor.to_frame(), monitor.members(study.table).T
    found = {
        "median delay": LAST - ONSET + 2,
        "found": len(frame) > 0,
        "median alarms": len(frame),
    }
    if len(frame):
        found["median delay"] = frame.batch[0] - ONSET + 1
        found["overlaps"] = (
            2 * (members[0] & planted).sum() >= (members[0] | planted).sum()
        )
        found["median error of since"] = abs(frame.since[0] - ONSET)
    chances = study.score[planted]
    variance = np.mean(chances * (1 - chances)) if study.is_class else 1
    z_score = size * (variance * BATCH * planted.var()) ** 0.5
    found["median delay, audit"] = _audit_delay(batches, z_score)
    return found


def delay(run):
    grid = {"table": run.pick(["concrete"], TABLES), "flaw": run.pick(["gross"], FLAWS)}
    run.report(
        run.simulate(_delay_trial, 8, **grid),
        "Batches until the alarm",
    )


def speed(run):
    reference, rows = large_table(5000, 0), []
    monitor = ModelMonitor().fit(reference[1], reference[0], reference[2])
    for n in run.pick([500], [500, 10_000, 100_000, 1_000_000]):
        table, score, y = large_table(n, 0)
        tasks = {
            "monitor": lambda given=(score, table, y): copy.copy(monitor).update(
                *given
            ),
            "audit": partial(quietly, audit_model, score, table, y),
        }
        seconds = median_seconds(tasks, 3 if n < 10**5 else 1)
        ratio = seconds["monitor"] / seconds["audit"]
        megabytes = peak_megabytes(tasks["monitor"]) if n in (500, 10**6) else np.nan
        rows.append(
            {
                "rows": n,
                "seconds": seconds["monitor"],
                "over an audit": ratio,
                "MB": megabytes,
            }
        )
    run.report(pd.DataFrame(rows), "One batch of 30 columns")
