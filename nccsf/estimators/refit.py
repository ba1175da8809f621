"""A fitted NC-CSF's averages for other roles of its columns, or for another outcome."""

import copy
from collections.abc import Callable
from dataclasses import replace

from nccsf.core.errors import estimation_warnings
from nccsf.core.sample import Sample
from nccsf.estimators.nccsf import NCCSF
from nccsf.estimators.threads import single_threaded_blas


def refitted(model: NCCSF, change: Callable[[Sample], Sample], *, new_outcome: bool) -> NCCSF:
    """A copy with bridges for each repeat's changed sample, and no per-patient effects.

    The event and censoring models see every column whatever its role, so they are kept unless
    there is a `new_outcome`. The model's own warnings are not raised again.
    """
    repeats = [copy.copy(fit) for fit in model.fits_]
    with single_threaded_blas(), estimation_warnings():
        for fit in repeats:
            fit.sample_ = change(fit.sample_)
            fit.uses_ = replace(fit.uses_, warnings=False, panel=new_outcome)
            if new_outcome:
                fit.entry_weights_ = None
                fit._fit_outcome(fit.sample_)
            fit._fit_bridges()
            del fit.cate_, fit.forest_
    if not model.repeats_:
        return repeats[0]
    whole = copy.copy(repeats[0])
    whole._adopt(repeats)
    return whole
