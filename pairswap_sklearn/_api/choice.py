"""Which test answers a question of ``analyze``, and the line of the report for it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from .._assumption.common_effect import opposite_effect_notes
from .._base.notes import PooledNote
from .._base.storage import compact
from .._exact.design.build import check_paired
from .._exact.design.full_matcher import FullMatcher, keeps_ties
from .._exact.design.strength import WEAK_SHARE, information_kept
from .._exact.trend import TrendDesign
from .._inputs.outcomes import StartStop
from .._inputs.sample import seed_has_a_say
from .._inputs.study import Study
from .._pooled.estimates import Estimate
from .._results.readable_units import time_unit
from .._results.result import PairSwapResult, with_hints
from .._results.rows import ReportLine
from .._settings import Settings
from .questions import Plan, PooledRoute, Question, Route, answer, make_plan, plan_for

_FREE_METHODS = "auto", "either"  # with which the pooled test may run unasked


class Answer(NamedTuple):
    line: ReportLine
    # Of the two-sided pooled test, if the line is to be compared with others.
    estimate: Estimate | None = None
    pooled: PairSwapResult | None = None


class Task(NamedTuple):
    """A question of ``analyze``, with its place in the report."""

    question: Question
    subgroup: str = ""
    number: int = 0  # of the subgroup
    is_compared: bool = False


@dataclass(frozen=True, eq=False)
class Choice:
    """The tests that the lines of one outcome may use."""

    exact: Route | None
    pooled: Route
    has_rival: bool = False  # a weak exact design is told of the pooled test
    switches: bool = False  # to the pooled test, in place of only showing its result
    why_pooled: tuple[str, ...] = ()  # what no exact test takes

    @classmethod
    def of(cls, study: Study, settings: Settings, method: str) -> "Choice":
        pooled = PooledRoute(replace(settings, method="pooled"))
        why = _why_no_exact_test(study, settings) if method in _FREE_METHODS else ()
        if why or method == "pooled":
            return cls(None, pooled, why_pooled=why)
        study.given.sampling.require_none()
        if study.given.w is None and study.outcome.supports("sets"):
            settings = replace(settings, matcher=FullMatcher(split_ties=False))
        has_rival = method in (*_FREE_METHODS, "exact")
        return cls(Route(settings), pooled, has_rival, method == "either")

    def answer(self, task: Task, level: float) -> Answer:
        question, rival = task.question, None
        pooled: PairSwapResult | None
        if self.exact is None:
            route, own = self.pooled, question.for_route(self.pooled)
            plan = make_plan(route, own.contrast, own.given, own.outcome.table)
            hints = opposite_effect_notes(plan.design.sample, own.outcome)
            result = pooled = with_hints(answer(own, route, plan), hints)
        else:
            route, result, pooled, rival = self._by_design(question, self.exact, level)
        line = _line(result, route, question, level)
        line = replace(line, subgroup=task.subgroup, arms=question.arms())
        if rival is not None and rival.finding.was_run:
            row = replace(rival, subgroup=task.subgroup, arms=line.arms).row
            line = replace(line, rival=row)
        if not task.is_compared:
            return Answer(line)
        two_sided = replace(self.pooled.settings, alternative="two-sided")
        own = question.for_route(self.pooled)
        if pooled is None or pooled.alternative != two_sided.alternative:
            pooled = answer(own, PooledRoute(two_sided))
        inversion, sampling = pooled.details.inversion, own.given.sampling
        return Answer(line, Estimate.of(inversion, sampling, task.number), pooled)

    def _by_design(
        self, question: Question, exact: Route, level: float
    ) -> tuple[Route, PairSwapResult, PairSwapResult | None, ReportLine | None]:
        """Make the exact design, and judge it before the outcome's values are read.

        Return the route and the result to report, that of the pooled test if it ran,
        and the latter's line if both are to be shown.
        """
        own, exact, plan = _exact_plan(question, exact)
        share = 1.0
        hints = opposite_effect_notes(plan.design.sample, own.outcome)
        if self.has_rival and not isinstance(plan.design, TrendDesign):
            share = information_kept(check_paired(plan.design), own.outcome)
        if share >= WEAK_SHARE:
            return exact, with_hints(answer(own, exact, plan), hints), None, None
        compact(plan.design)  # its caches would add to the pooled test's memory
        pooled = answer(question, self.pooled)
        if self.switches:
            hints.append(PooledNote.SWITCHED.note(share=share))
            return self.pooled, with_hints(pooled, hints), pooled, None
        rival = _line(pooled, self.pooled, question, level)
        hints.append(rival.beside_weak_design(share, level))
        return exact, with_hints(answer(own, exact, plan), hints), pooled, rival


def _exact_plan(question: Question, route: Route) -> tuple[Question, Route, Plan]:
    """Sets keep tied rows together, unless no seed could part them anyway."""
    own = question.for_route(route)
    sample = route.sample(own.contrast, own.given, own.outcome.table)
    if trend := TrendDesign.of(sample, own.outcome, route.settings):
        return own, route, Plan(trend, None)
    if keeps_ties(route.settings.matcher) and not seed_has_a_say(sample):
        route = Route(replace(route.settings, matcher=FullMatcher()))
    return own, route, plan_for(sample, route, own.contrast)


def _line(
    result: PairSwapResult, route: Route, question: Question, level: float
) -> ReportLine:
    """All subgroups have the names and the units that suit the whole table."""
    outcome, details = question.outcome, result.details
    if question.rows is None:
        line = ReportLine.of(result, question.contrast, level)
    else:
        captions = outcome.caption, *details.captions[1:]
        unit = time_unit(outcome.table.columns[0])
        details = replace(details, captions=captions, unit=unit)
        result, (y,) = replace(result, details=details), question.contrast.y
        line = ReportLine.of(result, question.contrast, level, y)
    return replace(line, outcome=outcome.table.columns[0].name, label=route.label)


def _why_no_exact_test(study: Study, settings: Settings) -> tuple[str, ...]:
    x, given = study.outcome, study.given
    causes = [table.argument for table in given.sampling.tables]
    if isinstance(x, StartStop):
        causes.insert(0, "entry")
    elif not x.supports("pairs"):
        causes += [] if given.sampling.person_time else [f"scale={settings.scale!r}"]
    elif not x.supports("blocks") and given.has_covariates():
        causes.append(f"covariates when the outcome is {x.kind}")
    return tuple(causes)
