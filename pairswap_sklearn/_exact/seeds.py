"""A remark for a p-value that the shuffle of tied rows moves by enough to matter."""

from dataclasses import replace

from .._base.notes import ExactNote, Note
from .._inputs.outcomes import Outcome
from .._settings import Settings
from .design.build import Design, build_design
from .one_sided import run_sides

_N_OTHER_SEEDS = 4  # each costs a design; five p-values span about two thirds of all
# The seed matters if the p-values differ by this factor, or fall on both sides of 0.05,
# unless all are very small or all are large.
_FACTOR, _USUAL_LEVEL = 1.5, 0.05
_VERY_SMALL, _LARGE = 1e-4, 0.1
# A shuffle moves a z-score by a standard deviation of at most about 0.7. From outside
# these p-values, it seldom leads to one between the two limits above.
_LEAST_PVALUE, _GREATEST_PVALUE = 1e-7, 0.6


def seed_notes(
    design: Design, outcome: Outcome, pvalue: float, method: str, n_resamples: int
) -> list[Note]:
    """Run the test with other seeds. ``outcome`` has the caller's order of rows."""
    sample = design.sample
    is_shuffled = sample.is_seeded and sample.ties is not None
    if not (is_shuffled and _LEAST_PVALUE < pvalue <= _GREATEST_PVALUE):
        return []
    seeds = [seed for seed in range(_N_OTHER_SEEDS + 1) if seed != sample.seed]
    others = []
    for other in (_with_seed(design, seed) for seed in seeds[:_N_OTHER_SEEDS]):
        permuted = other.view(other.sample.permute_ties(outcome))
        sides = run_sides(other, permuted, method, n_resamples).values()
        others.append(min(1.0, len(sides) * min(side.pvalue for side in sides)))
    low, high = min(pvalue, *others), max(pvalue, *others)
    differ = high > _FACTOR * low or low <= _USUAL_LEVEL < high
    if not (differ and high > _VERY_SMALL and low < _LARGE):
        return []
    return [ExactNote.DEALT_BY_SEED.note(count=len(others), low=low, high=high)]


def _with_seed(design: Design, seed: int) -> Design:
    """Blocks do not depend on the seed, and a user's own code is not run again."""
    settings, sample = design.settings, design.sample
    if settings is None or sample.covariates or not _is_built_in(settings):
        return replace(design, sample=replace(sample, seed=seed))
    if seed not in design.by_seed:
        shuffled = sample.with_seed(seed, settings.monotone)
        design.by_seed[seed] = build_design(shuffled, settings)
    return design.by_seed[seed]


def _is_built_in(settings: Settings) -> bool:
    module = type(settings.matcher).__module__
    is_ours = settings.matcher is None or module.startswith("pairswap_sklearn.")
    return is_ours and settings.mean_model is None and not callable(settings.monotone)
