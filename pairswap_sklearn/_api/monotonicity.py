"""Tests of the assumption itself: that X does not fall along the order on Z."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from .._assumption.windows import RESAMPLES, pooled_pvalues, swap_pvalues
from .._base.notes import Note
from .._base.notes.phrases import listed
from .._base.parameters import METHOD_ALIASES, canonical, check_choice, check_method
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Data, RandomState
from .._base.warnings import warn
from .._inputs.confounders import Monotone
from .._inputs.containers import read_table
from .._inputs.covariates import read_covariates
from .._inputs.outcomes import SCALES, Outcome, outcome_of
from .._inputs.quality.summary import sample_notes
from .._inputs.roles import read_response
from .._inputs.sample import Given, Sample
from .._inputs.sampling import read_sampling
from .._pairswap.kernels import ProjectedKernel, split_kernel
from .._results.result import is_guaranteed


@dataclass(frozen=True, repr=False)
class MonotonicityResult(Stored):
    """The outcome of ``check_monotonicity``.

    Attributes
    ----------
    pvalue : float
        Small if X runs against the declared direction anywhere.
    pvalues : dict
        The same for each ordered column of Z, not adjusted for their number.
    n_dropped_rows : int
        Rows left out for missing values.
    guaranteed : bool
        False if the p-value is approximate, or a warning puts its level in doubt.
    """

    pvalue: float
    pvalues: dict[str, float]
    n_dropped_rows: int = 0
    guaranteed: bool = True

    def __repr__(self) -> str:
        lines = [
            "Does the outcome run against the direction declared for "
            f"{listed(list(self.pvalues))}? p = {self.pvalue:.3g}"
        ]
        if len(self.pvalues) > 1:
            lines += [f"  {name}: p = {p:.3g}" for name, p in self.pvalues.items()]
        if not self.guaranteed:
            lines.append("  Not guaranteed: it is approximate, or came with a warning.")
        if self.n_dropped_rows:
            lines.append(
                f"  {self.n_dropped_rows:,} rows with missing values were left out."
            )
        return "\n".join([*lines, "  A large p-value does not prove the assumption."])


@shows_progress
def check_monotonicity(
    X: Data,
    Z: Data,
    monotone: Monotone = 1,
    *,
    covariates: Data = None,
    clusters: Data = None,
    sample_weight: Data = None,
    person_time: Data = None,
    survey_strata: Data = None,
    direction: Data = None,
    method: str = "auto",
    scale: str | None = None,
    nan_policy: str = "raise",
    random_state: RandomState = 0,
) -> MonotonicityResult:
    """Test the assumption that X is stochastically monotone in Z.

    Swap tests look for a fall in X across the whole range of each column, and across
    overlapping halves, quarters and so on. They use signs alone, and are merged by
    Bonferroni, so the p-value is valid at every sample size. If a column peaks or dips,
    the p-value is the largest over the places at which it may turn.

    Passing proves nothing. Choosing ``monotone`` by this check, on the data that you
    then test, costs the guarantee of that test.

    Parameters
    ----------
    X : array-like of shape (n_rows,) or (n_rows, n_responses), or Censored
        Of a vector, the projection is checked. That is what the test assumes to be
        monotone, and monotone columns do not make it so.
    Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
    covariates : array-like of shape (n_rows,) or (n_rows, n_covariates), optional
        Adjusted for as in the test, by differences of X in balanced blocks.
    clusters, sample_weight, person_time, survey_strata : array-like, optional
        As in ``PairSwapICI.fit``. They need ``method="pooled"``, as entry times do.
        That looks for the same falls with the pooled test, and is approximate.
    direction : array-like of shape (n_responses,), optional
        As in ``ProjectedKernel``, or a fitted test's ``projection_``.
    monotone, method, scale, nan_policy, random_state
        As in ``PairSwapICI``.

    Returns
    -------
    result : MonotonicityResult
        With ``pvalue``, and ``pvalues`` by column.

    Examples
    --------
    >>> from pairswap_sklearn import check_monotonicity
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, _, Z = make_additive(300, random_state=0)
    >>> check_monotonicity(X, Z).pvalue
    1.0
    >>> check_monotonicity(X, Z, monotone=-1).pvalue < 1e-6
    True
    """
    z = read_table(Z, "Z")
    x = read_response(X, z)
    _, projection, asks_model = split_kernel(ProjectedKernel(direction=direction))
    if asks_model:
        raise ValueError("direction must be numbers here: a fitted test's projection_.")
    check_method(method := canonical(method, METHOD_ALIASES), RESAMPLES, "pooled")
    check_choice("scale", scale, SCALES)
    sampling = read_sampling(
        x,
        z,
        clusters=clusters,
        sample_weight=sample_weight,
        person_time=person_time,
        survey_strata=survey_strata,
    )
    check: Callable[[Sample, Outcome], list[float] | Note] = pooled_pvalues
    if method != "pooled":
        sampling.require_none()
        check = partial(swap_pvalues, method=method)
    given = Given(z, monotone, read_covariates(covariates, x, z), sampling)
    if (rows := sampling.weighted_rows()) is not None:
        x, given = x.take(rows), given.take(rows)
    sample = given.sample(x.select([], "Y"), nan_policy, random_state, x)
    if not (captions := sample.ordered_captions):
        raise ValueError("Z has no ordered column, so there is no assumption to check.")
    outcome = outcome_of(x, sample.positions, scale, sampling)
    warn(*(notes := sample_notes(sample, outcome)))
    outcome = sample.permute_ties(replace(outcome, projection=projection))
    if isinstance(pvalues := check(sample, outcome), Note):  # why none was run
        warn(pvalues)
        notes, pvalues = [*notes, pvalues], [1.0] * len(captions)
    return MonotonicityResult(
        min(1.0, len(pvalues) * min(pvalues)),
        dict(zip(captions, pvalues, strict=True)),
        x.n_rows - len(sample),
        is_guaranteed([method], notes),
    )
