"""Which test answers a question of ``analyze``, and the line of the report for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .._basics.notes import Kind, Note
from .._data.study import Study
from .._design.design import check_paired
from .._design.matchers.full import FullMatcher
from .._design.settings import Settings
from .._design.strength import WEAK_SHARE, information_kept
from .._reporting.lines import ReportLine
from .._reporting.result import PairSwapResult, with_hints
from .questions import Question, answer, make_plan
from .routes import PooledRoute, Route

N_STEPS = 3  # of one line: the design, the test and the interval
_FREE_METHODS = "auto", "either"  # with which the pooled test may run unasked


@dataclass(frozen=True, eq=False)
class Choice:
    """The tests that a report may use."""

    exact: Route | None
    pooled: Route | None  # beside an exact one, it serves a weak design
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
            settings = replace(settings, matcher=FullMatcher())
        has_rival = method in (*_FREE_METHODS, "exact")
        return cls(Route(settings), pooled if has_rival else None, method == "either")

    def line(
        self,
        question: Question,
        level: float,
        after_step: Callable[[], None] = lambda: None,
    ) -> ReportLine:
        if self.exact is None:
            assert self.pooled is not None
            result = answer(question, self.pooled, after_step=after_step)
        else:
            result = self._by_design(question, self.exact, level, after_step)
        line = ReportLine.of(result, question.contrast, level)
        after_step()
        return line

    def _by_design(
        self,
        question: Question,
        exact: Route,
        level: float,
        after_step: Callable[[], None],
    ) -> PairSwapResult:
        """Make the exact design, and judge it before the outcome's values are read."""
        own = question.for_route(exact)
        plan = make_plan(exact, own.contrast, own.given, own.outcome.table)
        share = 1.0
        if self.pooled is not None:
            share = information_kept(check_paired(plan.design), own.outcome)
        if self.pooled is None or share >= WEAK_SHARE:
            return answer(own, exact, plan, after_step=after_step)
        if self.switches:
            result = answer(question, self.pooled, after_step=after_step)
            return with_hints(result, [Kind.SWITCHED.note(share=share)])
        other = ReportLine.of(answer(question, self.pooled), question.contrast, level)
        result = answer(own, exact, plan, after_step=after_step)
        return with_hints(result, [other.beside_weak_design(share, level)])


def _why_no_exact_test(study: Study, settings: Settings) -> Note | None:
    x, given = study.outcome, study.given
    arguments = [table.argument for table in given.sampling.tables]
    scale = kind = None
    if not x.supports("pairs"):
        scale = None if given.sampling.person_time else settings.scale
    elif not x.supports("blocks") and given.has_covariates():
        kind = x.kind
    if not (arguments or scale or kind):
        return None
    facts = {"arguments": arguments, "scale": scale, "kind": kind}
    return Kind.WHY_POOLED.note(outcome=x.caption, **facts)
