"""Watching a deployed model."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._audit.monitor.start import first_watch, slices_to_watch
from .._audit.monitor.watch import Watch
from .._audit.whole import Audit, Options
from .._base.notes import DataNote
from .._base.notes.phrases import shortened
from .._base.parameters import check_integer
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Bools, Data
from .._base.warnings import warn
from .._inputs.held_out.conform import conformed
from .._inputs.held_out.rows import HeldOut, Scored, digest_of, read_columns
from .._results.alarms import MonitorLog
from .._results.audit import members_of
from .._results.figures.monitor import draw_monitor
from .._results.page import as_page, as_plain_data, as_records
from .._results.text import as_html, make_frame, printed


class ModelMonitor(Stored, BaseEstimator):
    r"""Watch a deployed model for slices that it begins to rank wrongly.

    If the rows are independent, the chance of ever raising a false alarm is at most
    ``alpha``, over an endless stream of batches of any size. The base rate, the
    calibration, the mix of rows and the model itself may all change between batches,
    and raise no alarm while the ranking stays right. This goes beyond the paper.

    A fitted monitor prints its alarms. It can be pickled between batches, and holds
    neither the model nor any row.

    Parameters
    ----------
    slices : name, tuple or a list of them, optional
        The columns and intersections to watch, as in ``audit_model``. By default it
        watches all that an audit would search. Either way, each column also has a slice
        for missing values, and for labels that the reference rows lack.
    tolerance : float, optional
        The flaw that you accept in either direction: an odds ratio of at least 1, or
        for a regressor a shift. An alarm must be shown to exceed it.
    alpha : float, default=0.05
        The chance of any false alarm, ever.
    horizon : int, default=52
        Half of ``alpha`` is spent on flaws that begin within so many batches. The rest
        never runs out.
    max_depth : {1, 2}, default=2
        The most conditions in a rule.
    min_rows : int, default=30
        The fewest reference rows inside a slice that is searched, and outside it.

    Attributes
    ----------
    known_ : ModelAudit
        The audit of the reference rows. Its findings raise no alarm.
    details_ : object
        What the methods and the plot work from. Its contents are internal.

    Notes
    -----
    Each slice and side has an account. Before batch t, the accounts get deposits of

    .. math::

        \alpha H / ((H + t - 1)(H + t))

    in all, for the horizon H. Each is then multiplied by an e-value from that batch,
    and one that reaches 1 is an alarm. The guarantee follows by Ville's inequality.

    Examples
    --------
    >>> import numpy as np
    >>> from pairswap_sklearn import ModelMonitor
    >>> rng = np.random.default_rng(0)
    >>> def batch(flaw):
    ...     X, scores = rng.integers(2, size=(1000, 3)), rng.normal(size=1000)
    ...     return scores, X, scores + flaw * X[:, 1] + rng.normal(size=1000)
    >>> monitor = ModelMonitor().fit(*batch(0))
    >>> [len(monitor.update(*batch(flaw))) for flaw in (0, 0, 1, 1)]
    [0, 0, 1, 0]
    """

    def __init__(
        self,
        *,
        slices: Any = None,
        tolerance: float | None = None,
        alpha: float = 0.05,
        horizon: int = 52,
        max_depth: int = 2,
        min_rows: int = 30,
    ) -> None:
        self.slices = slices
        self.tolerance = tolerance
        self.alpha = alpha
        self.horizon = horizon
        self.max_depth = max_depth
        self.min_rows = min_rows

    @shows_progress
    def fit(self, model: Any, X: Data, y: Data, *, groups: Data = None) -> Self:
        """Fix the slices from reference rows, audit them, and forget any earlier batch.

        Parameters
        ----------
        model, X, y, groups
            As in ``audit_model``. The model must not have been trained on these rows.
        """
        check_integer("horizon", self.horizon, 1)
        options = Options(
            self.slices, self.tolerance, self.alpha, self.max_depth, self.min_rows
        )
        held_out = HeldOut.of(X, y, groups)
        audit = Audit(held_out, options)
        slices, reading = slices_to_watch(audit), held_out.read(model, X)
        known = audit.run(scored := held_out.scored(reading))
        watch = first_watch(
            audit, slices, known, scored, reading.classes or [], self.horizon
        )
        warn(*known.notes)
        self.details_: Watch = watch
        self.known_ = known
        return self

    @shows_progress
    def update(
        self,
        model: Any,
        X: Data,
        y: Data,
        *,
        groups: Data = None,
        name: Hashable = None,
    ) -> list[str]:
        """Take one batch, and return the rules of the alarms that it raises.

        A batch that has been given before is skipped, with a warning. After any error,
        the monitor is as it was before the call.

        Parameters
        ----------
        model : fitted estimator, or array-like of scores
            It may be a newer model than that of ``fit``, for the same classes.
        X : frame, array or sparse matrix
            It needs all the columns of the reference rows. A frame may have them in
            any order, and have others. It may have any number of rows, or none.
        y : array-like of shape (n_rows,)
            The true outcomes.
        groups : array-like of shape (n_rows,), or a column's name, optional
            Labels of rows that depend on each other. A group must lie within one batch.
        name : hashable, optional
            What to call the batch, such as its week. By default batches count from 1.
        """
        log = self._log
        watch = self.details_
        shown = len(log.batches) + 1 if name is None else name
        if _is_empty(X) and _is_empty(y):
            if name is None or all(line.batch != name for line in log.batches):
                self.details_ = watch.after_no_rows(shown)
            return []
        held_out = conformed(HeldOut.of(X, y, groups), log.schema, log.classes)
        digest = digest_of(held_out.table, held_out.truth, is_ordered=False)
        if earlier := log.earlier_copy(digest, held_out.table.n_rows, name):
            warn(DataNote.REPEATED_BATCH.note(earlier=earlier))
            return []
        reading = held_out.read(model, X, log.classes, log.schema.names)
        watch, notes = watch.after(
            held_out, _in_order(held_out.scored(reading), log), shown, digest
        )
        if log.known.n_groups and groups is None:
            notes.append(DataNote.GROUPS_LEFT_OUT.note())
        warn(*notes)  # which may be errors, so the state changes after them
        self.details_ = watch
        return [alarm.rule for alarm in watch.log.alarms[len(log.alarms) :]]

    def to_frame(self) -> Any:
        """Return a dataframe with one row for each alarm.

        ``rule`` names the slice, ``batch`` raised the alarm, and ``since`` is where the
        flaw probably began. From that batch on, the slice had ``n_rows`` rows with the
        mean outcome ``observed``, where other rows with like scores had ``expected``.
        ``direction``, ``adjusted_pvalue`` and ``label`` are as for an audit.
        """
        return make_frame(self._log.alarm_columns())

    def history(self) -> Any:
        """Return a dataframe with one row for each batch.

        The columns are ``batch``, ``n_rows``, ``observed``, ``expected``,
        ``adjusted_pvalue``, ``n_alarms`` and ``notes``. ``observed`` is the mean
        outcome of all rows and ``expected`` their mean prediction, so a gap between the
        two is a drift in calibration. With more than two classes, both are for each
        row's top-scoring class. The p-value is the least of any slice that is not yet
        known.
        """
        return make_frame(self._log.batch_columns())

    def members(self, X: Data) -> Bools:
        """Return which rows of X lie in each alarm's slice, as ``ModelAudit`` does."""
        log, table = self._log, read_columns(X)
        rules = [alarm.conditions for alarm in log.alarms]
        return members_of(
            rules, log.schema.with_types(table), log.schema.names, log.schema.is_frame
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the alarms, the history and ``known_`` as plain data, for JSON."""
        log = self._log
        return as_plain_data(
            {
                "alpha": log.alpha,
                "tolerance": log.known.tolerance,
                "n_slices": log.n_slices,
                "alarms": as_records(log.alarm_columns()),
                "history": as_records(log.batch_columns()),
                "known": self.known_.to_dict(),
            }
        )

    def to_html(self) -> str:
        """Return one self-contained page, with the plot if matplotlib is there."""
        log = self._log
        return as_page(
            *log.parts(), partial(draw_monitor, log) if log.batches else None
        )

    def __repr__(self, *args: Any, **kwargs: Any) -> str:
        if not hasattr(self, "details_"):
            return super().__repr__(*args, **kwargs)
        return printed(*self._log.parts())

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not hasattr(self, "details_"):
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": repr(self), "text/html": as_html(*self._log.parts())}

    @property
    def _log(self) -> MonitorLog:
        check_is_fitted(self, "details_")
        return self.details_.log


def _is_empty(data: Data) -> bool:
    if isinstance(data, list | tuple):
        return not data
    return getattr(data, "shape", ())[:1] == (0,)


def _in_order(scored: list[Scored], log: MonitorLog) -> list[Scored]:
    """Return the classes in the order of the reference rows."""
    by_label = {one.label: one for one in scored}
    if by_label.keys() != set(log.labels):
        now, then = (
            "amounts" if None in labels else shortened(list(map(repr, labels)))
            for labels in (list(by_label), log.labels)
        )
        raise ValueError(
            f"This model scores {now}, and that of the reference rows scored {then}. "
            "Fit the monitor again for it."
        )
    return [by_label[label] for label in log.labels]
