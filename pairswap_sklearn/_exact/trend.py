"""The exact Cochran-Armitage test of a binary outcome against several doses.

With no ordered confounder, all rows of a stratum are exchangeable under the null. The
statistic is the cases' sum of doses, and its distribution is that of drawing each
stratum's cases from its rows (Agresti, Mehta and Patel, 1990, JASA 85). That is the
test of tied sets with the roles exchanged: the cases are the first side, and the doses
are the values. Odds of exp(b * dose) give the exact conditional logistic model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arithmetic import rescaled
from .._base.notes import SummaryNote
from .._base.parameters import SIGNS
from .._base.typing import Floats
from .._inputs.outcomes import Binary, Outcome
from .._inputs.sample import Sample
from .._pairswap.matching import in_callers_rows
from .._results.details import Details
from .._results.effects import Inversion
from .._results.result import PairSwapResult
from .._settings import Settings
from .design.build import read_exposure
from .effects.inversion import on_one_span
from .effects.tied import TiedRatioTest, TiedSensitivity
from .pvalues.draws import Draws
from .swaps.tied_sets import TiedSets, linked


@dataclass(frozen=True, eq=False)
class TrendRatioTest(TiedRatioTest):
    """Its terms hold the doses, as ``y`` does."""

    @property
    def falls(self) -> Floats:
        return self.y

    @cached_property
    def _unit(self) -> Draws:
        is_case = self.terms.scheme.members.is_first
        return self.terms.as_draws(rescaled(self.y), is_case, self.y)


@dataclass(frozen=True, eq=False)
class TrendDesign:
    sample: Sample
    doses: Floats  # by the caller's row
    settings: Settings

    @classmethod
    def of(
        cls, sample: Sample, outcome: Outcome, settings: Settings
    ) -> "TrendDesign | None":
        """Return None where it does not apply, or has nothing to compare.

        The choice reads only the strata's numbers of cases, on which the test
        conditions.
        """
        is_plain = sample.covariates is None and not sample.ordered_captions
        if type(outcome) is not Binary or not is_plain or sample.n_rows < 2:
            return None
        if sample.y.columns[0].is_binary():
            return None
        doses, _ = read_exposure(sample, is_needed=True)
        if doses is None or len(np.unique(doses[sample.positions])) < 3:
            return None
        design = cls(sample, doses, settings)
        return design if len(design._strata(outcome)) else None

    def run(self, outcome: Outcome) -> PairSwapResult:
        sample, settings, scheme = self.sample, self.settings, self._strata(outcome)
        how = settings.method, settings.n_resamples, sample.seed
        doses = self.doses[scheme.members.rows]
        sides = {s: scheme.terms_at(s * doses) for s in SIGNS[settings.alternative]}
        found = {sign: terms.test(*how) for sign, terms in sides.items()}
        sign = min(found, key=lambda sign: found[sign][0])
        pvalue, method = found[sign]
        ratios = {
            sign: TrendRatioTest(terms, terms.values, settings.method)
            for sign, terms in sides.items()
        }
        details = Details.of(
            sample,
            outcome,
            lines=[scheme.usage(sample.n_rows, 0), SummaryNote.TREND_TEST.note()],
            assumptions=[],
            design=scheme.name,
            inversion=Inversion("odds ratio", on_one_span(dict(ratios))),
            sensitivity=TiedSensitivity(tuple(sides.values()), *how),
            sign=sign,
            least_pvalue=len(sides) * scheme.least_pvalue,
            terms=sides[sign],
        )
        return PairSwapResult(
            pvalue=min(1.0, len(sides) * pvalue),
            statistic=sides[sign].statistic,
            n_pairs=len(scheme),
            method=method,
            alternative=settings.alternative,
            direction=sign if pvalue < 0.5 else 0,
            n_rows=sample.n_rows,
            n_paired_rows=scheme.n_rows,
            n_dropped_rows=sample.count(np.arange(len(self.doses))) - sample.n_rows,
            matching=in_callers_rows(scheme.matching, outcome.source),
            details=details,
        )

    def _strata(self, outcome: Outcome) -> TiedSets:
        """Return a set for each stratum that has cases, other rows and two doses."""
        rows, strata = self.sample.positions, self.sample.order.strata
        doses, values = self.doses[rows], outcome.values[rows]
        some = np.empty(strata.max() + 1)
        some[strata] = doses
        kept = (np.bincount(strata, doses != some[strata]) > 0)[strata]
        is_case = values == values.max()
        matching = linked(rows[kept], strata[kept], is_case[kept], np.ones(len(some)))
        return TiedSets(matching, self.sample.sampling.copies)
