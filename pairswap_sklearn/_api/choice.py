"""Which test answers a question of ``analyze``, and the line of the report for it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from .._base.notes import Note, PooledNote
from .._exact.design import check_paired
from .._exact.full_matcher import FullMatcher, keeps_ties
from .._exact.settings import Settings
from .._exact.strength import WEAK_SHARE, information_kept
from .._inputs.outcomes import StartStop
from .._inputs.sample import seed_has_a_say
from .._inputs.study import Study
from .._pooled.estimates import Estimate
from .._results.readable_units import time_unit
from .._results.result import PairSwapResult, with_hints
from .._results.rows import ReportLine
from .questions import Plan, PooledRoute, Question, Route, answer, plan_for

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
    why_pooled: Note | None = None

    @classmethod
    def of(cls, study: Study, settings: Settings, method: str) -> "Choice":
        pooled = PooledRoute(replace(settings, method="pooled"))
        why = _why_no_exact_test(study, settings) if method in _FREE_METHODS else None
        if why or method == "pooled":
            return cls(None, pooled, why_pooled=why)
        study.given.sampling.require_none()
        if study.given.w is None and study.outcome.supports("sets"):
            settings = replace(settings, matcher=FullMatcher(split_ties=False))
        has_rival = method in (*_FREE_METHODS, "exact")
        return cls(Route(settings), pooled, has_rival, method == "either")

    def answer(self, task: Task, level: float) -> Answer:
        question, pooled = task.question, None
        if self.exact is None:
            result = pooled = answer(question, self.pooled)
        else:
            result, pooled = self._by_design(question, self.exact, level)
        line = _line(result, question, level)
        line = replace(line, subgroup=task.subgroup, arms=question.arms())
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
    ) -> tuple[PairSwapResult, PairSwapResult | None]:
        """Make the exact design, and judge it before the outcome's values are read.

        Return the result to report, and that of the pooled test if it ran.
        """
        own, exact, plan = _exact_plan(question, exact)
        share = 1.0
        if self.has_rival:
            share = information_kept(check_paired(plan.design), own.outcome)
        if share >= WEAK_SHARE:
            return answer(own, exact, plan), None
        if self.switches:
            pooled = answer(question, self.pooled)
            return with_hints(pooled, [PooledNote.SWITCHED.note(share=share)]), pooled
        pooled = answer(question, self.pooled)
        hint = _line(pooled, question, level).beside_weak_design(share, level)
        result = answer(own, exact, plan)
        return with_hints(result, [hint]), pooled


def _exact_plan(question: Question, route: Route) -> tuple[Question, Route, Plan]:
    """Sets keep tied rows together, unless no seed could part them anyway."""
    own = question.for_route(route)
    sample = route.sample(own.contrast, own.given, own.outcome.table)
    if keeps_ties(route.settings.matcher) and not seed_has_a_say(sample):
        route = Route(replace(route.settings, matcher=FullMatcher()))
    return own, route, plan_for(sample, route, own.contrast)


def _line(result: PairSwapResult, question: Question, level: float) -> ReportLine:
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
    return replace(line, outcome=outcome.table.columns[0].name)


def _why_no_exact_test(study: Study, settings: Settings) -> Note | None:
    x, given = study.outcome, study.given
    arguments = [table.argument for table in given.sampling.tables]
    scale = kind = None
    if isinstance(x, StartStop):
        arguments.insert(0, "entry")
    elif not x.supports("pairs"):
        scale = None if given.sampling.person_time else settings.scale
    elif not x.supports("blocks") and given.has_covariates():
        kind = x.kind
    if not (arguments or scale or kind):
        return None
    facts = {"arguments": arguments, "scale": scale, "kind": kind}
    return PooledNote.WHY_POOLED.note(outcome=x.caption, **facts)
