"""The audit of slices that the caller names, all of which are reported."""

import numpy as np
from joblib import Parallel, delayed

from .._base.progress import counting
from .._base.typing import Bools
from .._inputs.held_out.conditions import Rule
from .._inputs.held_out.rows import Scored
from .._results.flaws import Flaw
from .grouped import choose_test
from .search import Judged, Level


def judge_named(
    slices: dict[Rule, Bools],
    scored: list[Scored],
    level: Level,
    min_rows: int,
    parallel: Parallel,
) -> tuple[list[Judged], float]:
    """Return a row for each slice and class, and the share of one side of each.

    A slice and its complement are one comparison, so they count once.
    """
    reasons = {rule: _why_too_small(rows, min_rows) for rule, rows in slices.items()}
    tested = [rows for rule, rows in slices.items() if not reasons[rule]]
    n_tests = len({np.packbits(rows ^ rows[0]).tobytes() for rows in tested})
    share = level.part / (2 * max(n_tests, 1))
    jobs = [
        delayed(_judge)(rule, rows, one, level, share, reasons[rule])
        for rule, rows in slices.items()
        for one in scored
    ]
    return parallel(counting(jobs, len(jobs), "slices")), share


def _why_too_small(members: Bools, min_rows: int) -> str:
    if members.sum() < min_rows:
        return f"it has fewer than min_rows={min_rows} rows"
    if (~members).sum() < min_rows:
        return f"it leaves fewer than min_rows={min_rows} other rows"
    return ""


def _judge(
    rule: Rule, members: Bools, scored: Scored, level: Level, share: float, reason: str
) -> Judged:
    if not reason and not np.ptp(scored.outcome):
        reason = "no row has this class"
    if reason:
        return Judged(Flaw.untested(scored, members, rule, reason), scored, members)
    # The smaller part is tested, so that a slice and its complement agree exactly.
    n_inside = 2 * members.sum()
    is_turned = n_inside > len(members)
    test = choose_test(scored, ~members if is_turned else members)
    turn = -1 if is_turned else 1
    alpha, tolerance = level.alpha * share, level.tolerance
    pvalues = {sign: test.pvalue(turn * sign, tolerance) for sign in (1, -1)}
    limits = {sign: test.limit(turn * sign, alpha, tolerance) for sign in (1, -1)}
    for sign, pvalue in pvalues.items():  # a search can stop just short of the end
        limits[sign] = (max if pvalue <= alpha else min)(limits[sign], tolerance)
    size = turn * test.estimate(1, -1)
    if np.isnan(size) and max(limits.values()) == -np.inf:
        reason = "no other rows with like scores differ from it in their outcome"
        return Judged(Flaw.untested(scored, members, rule, reason), scored, members)

    direction = min(pvalues, key=lambda sign: (pvalues[sign], -sign * size))
    ends = [limits[1], -limits[-1]]
    if ends[0] > ends[1]:
        reason = "no one size of flaw fits at all scores"
        ends = [np.nan, np.nan]
    flaw = Flaw.of(
        scored,
        members,
        size=size,
        ends=ends,
        conditions=rule,
        direction=direction,
        pvalue=pvalues[direction],
        adjusted_pvalue=min(1.0, pvalues[direction] / share),
        is_finding=pvalues[direction] <= alpha,
        remark=reason,
    )
    return Judged(flaw, scored, members)
