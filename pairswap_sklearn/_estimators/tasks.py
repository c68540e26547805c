"""All the questions of ``analyze``, answered in the order of its report."""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

from sklearn.utils.parallel import delayed

from .._basics.storage import compact
from .._data.study import Study
from .._reporting.lines import ReportLine
from .._reporting.rows import Row
from .choice import N_STEPS, Answer, Choice, Task
from .comparisons import compare_subgroups, with_overall
from .progress import PATIENCE, Progress, streaming
from .questions import Question

_MANY_ROWS = 300_000  # with which a progress bar appears at once
# Beside an exact test, the joint test of labels costs a pooled fit of all rows for
# each.
_MAX_JOINT_CONTRASTS = 12


def answer_studies(
    studies: list[Study], choices: list[Choice], level: float, n_jobs: int | None
) -> tuple[list[ReportLine], list[Row]]:
    """Return the lines of the report, and the rows that compare their subgroups."""
    batches = [
        (choice, len(study.subgroups), tasks)
        for study, choice in zip(studies, choices, strict=True)
        for tasks in _by_exposure(study, choice)
    ]
    jobs = [(choice, task) for choice, _, tasks in batches for task in tasks]
    answers, lines, comparisons = _answers(jobs, level, n_jobs), [], []
    for _, n_subgroups, tasks in batches:
        # Only one exposure's influence values are held at a time.
        own = list(islice(answers, len(tasks)))
        by_subgroup = [with_overall(own[k::n_subgroups]) for k in range(n_subgroups)]
        lines += [line for some in zip(*by_subgroup, strict=True) for line in some]
        for start in range(0, len(own), n_subgroups):
            some = own[start : start + n_subgroups]
            comparisons += compare_subgroups(tasks[start], some, level)
    next(answers, None)  # which lets joblib finish
    return lines, comparisons


def _by_exposure(study: Study, choice: Choice) -> Iterator[list[Task]]:
    """Yield a task for each contrast of one exposure, and for each subgroup."""
    for _, group in groupby(study.contrasts, lambda one: one.y.columns[0].name):
        contrasts = list(group)
        is_cheap = choice.exact is None or len(contrasts) <= _MAX_JOINT_CONTRASTS
        is_compared = len(study.subgroups) > 1 or (len(contrasts) > 1 and is_cheap)
        yield [
            Task(
                Question(study.outcome, contrast, study.given, rows, study.counts),
                name,
                number,
                is_compared,
            )
            for contrast in contrasts
            for number, (name, rows) in enumerate(study.subgroups)
        ]


def _answers(
    jobs: list[tuple[Choice, Task]], level: float, n_jobs: int | None
) -> Iterator[Answer]:
    """Keep of each answer only what its methods need."""
    arrays: dict[Any, Any] | None = None
    if len(jobs) == 1:
        ((choice, task),) = jobs
        is_large = task.question.given.z.n_rows >= _MANY_ROWS
        progress = Progress(N_STEPS, "steps", 0 if is_large else PATIENCE)
        answers = iter([choice.answer(task, level, progress.advance)])
    else:
        arrays = {}
        found = streaming(n_jobs)(delayed(c.answer)(task, level) for c, task in jobs)
        answers = Progress(len(jobs), "tests", PATIENCE).over(found)
    for one in answers:
        compact([one.line, one.pooled], arrays)
        yield one
