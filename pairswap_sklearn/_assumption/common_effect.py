"""Look for strata whose effects have opposite signs, which one interval would hide.

This is the test of Gail and Simon (1985, Biometrics 41). It needs no scale on which the
effects are to be equal, so it suits every kind of outcome.
"""

import numpy as np
from scipy.stats import binom, chi2

from .._base.arithmetic import rescaled
from .._base.notes import DataNote, Note
from .._base.typing import Floats
from .._inputs.outcomes import Outcome
from .._inputs.sample import Sample

_LEVEL = 0.005  # a remark should seldom be a false alarm
_FEWEST_ROWS = 20  # of a stratum, beyond its terms, for a normal score to mean much
_MOST_STRATA = 50  # the largest ones


def opposite_effect_notes(sample: Sample, outcome: Outcome) -> list[Note]:
    names = [one.caption for one in sample.confounders if not one.is_ordered]
    if not names or sample.sampling.tables or len(outcome.table.columns) > 1:
        return []
    rows, strata, w = sample.positions, sample.order.strata, sample.adjustment
    copies = np.ones(len(rows)) if sample.copies is None else sample.copies
    sizes = np.bincount(strata, copies)
    n_terms = len(sample.ordered_captions) + (0 if w is None else w.basis.shape[1])
    large = np.argsort(-sizes, kind="stable")[:_MOST_STRATA]
    if len(large := large[sizes[large] >= _FEWEST_ROWS + n_terms]) < 2:
        return []
    terms = np.c_[np.ones(len(rows)), sample.order.ranks]
    if w is not None:
        terms = np.c_[terms, w.basis[rows]]
    y = sample.y.take(rows).columns[0].offset_floats()
    both = np.c_[rescaled(outcome.scores(rows)), rescaled(y)]
    owns = (strata == stratum for stratum in large)
    z = np.array([_z_score(both[own], terms[own], copies[own]) for own in owns])
    least = min(np.sum(z.clip(min=0) ** 2), np.sum(z.clip(max=0) ** 2))
    df = np.arange(1, len(z))
    if binom.pmf(df, len(z) - 1, 0.5) @ chi2.sf(least, df) > _LEVEL:
        return []
    return [DataNote.OPPOSITE_EFFECTS.note(names=names)]


def _z_score(both: Floats, terms: Floats, copies: Floats) -> float:
    """Return the partial correlation of two columns, in its standard errors."""
    roots = np.sqrt(copies)[:, None]
    both, terms = roots * both, roots * terms
    rest = both - terms @ np.linalg.lstsq(terms, both, rcond=None)[0]
    lengths = np.linalg.norm(rest, axis=0)
    if (lengths <= 1e-9 * np.linalg.norm(both, axis=0)).any():
        return 0.0
    df = copies.sum() - terms.shape[1]
    return float(np.sqrt(df) * (rest[:, 0] @ rest[:, 1]) / lengths.prod())
