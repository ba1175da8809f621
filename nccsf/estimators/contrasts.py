"""Several arms: the contrast of any two, and all the contrasts together."""

import copy
from dataclasses import asdict
from itertools import combinations
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from nccsf.bridges.means import EFFECT, Means
from nccsf.core.arms import FIRST_PAIR, Pair
from nccsf.core.errors import InputError
from nccsf.core.estimate import critical_value
from nccsf.estimators.averages import Averages
from nccsf.estimators.bands import adjusted_p_values, band_level, largest_z, z_from_limits
from nccsf.estimators.checks.arms import arm_code
from nccsf.estimators.threads import single_threaded_blas


class Contrasts(Averages):
    """A fit holds every arm's scores over the whole cohort, and a contrast is a view of two.

    A fit of two arms is its own contrast.
    """

    # In a contrast, the fit that it is a view of.
    whole_ = cast("Any", None)

    @property
    def arms_(self) -> tuple[Any, ...]:
        """The arms' labels, the reference first."""
        return self.layout_.arms

    @property
    def is_contrast(self) -> bool:
        """Whether there is one effect to speak of: of two arms, or of two out of several."""
        return self.sample_.n_arms == 2 or self.whole_ is not None

    def require_contrast(self) -> None:
        check_is_fitted(self)
        if not self.is_contrast:
            reference, first, *_ = self.arms_
            raise InputError(
                f"This model has {len(self.arms_)} arms, so say which two to compare, as in "
                f"model.contrast({first!r}, {reference!r}). model.contrasts() lists them all."
            )

    def contrast(self, treated: Any, control: Any = None) -> Self:
        """The model of one arm against another, by default the reference.

        It has the methods of a model of two arms, and `nccsf.inference` takes it for one. Its
        averages are over all the patients, whatever arm they had. Nothing is refitted.
        """
        check_is_fitted(self)
        pair = (
            0 if control is None else arm_code(self.arms_, control, "control"),
            arm_code(self.arms_, treated, "treated"),
        )
        if pair[0] == pair[1]:
            raise InputError(f"A contrast needs two different arms; both are {treated!r}.")
        return self.between(pair)

    def between(self, pair: Pair) -> Self:
        """`contrast`, by the arms' positions in ``arms_``."""
        whole = self.whole_ or self
        if whole.is_contrast and pair == FIRST_PAIR:
            return whole
        if not self.several_arms:
            raise InputError(
                f"{type(self).__name__} gives only its second arm against the reference. For the "
                "reverse, fit it with the other arm as the reference."
            )
        view = whole._view(pair)
        view.repeats_ = tuple(repeat.between(pair) for repeat in whole.repeats_)
        view._take_effects(pair)
        return view

    @property
    def against_reference(self) -> list[Self]:
        """Each other arm's contrast with the reference; a contrast gives only itself."""
        if self.is_contrast:
            return [self]
        return [self.between((0, arm)) for arm in range(1, self.sample_.n_arms)]

    def contrasts(
        self, subset: Any = None, level: float = 0.95, *, population: str = "all"
    ) -> pd.DataFrame:
        """The average effect of every arm against every other, one row a pair.

        ``lower`` and ``upper`` hold for one contrast, and ``band_lower`` and ``band_upper`` for
        all of them together. ``p_value`` allows for their number in the same way.

        Parameters
        ----------
        subset, level, population
            As in `average_effect`.
        """
        check_is_fitted(self)
        critical_value(level, 2)
        pairs = list(combinations(range(len(self.arms_)), 2))
        views = [self.between(pair) for pair in pairs]
        errors = [view._errors(subset, population) for view in views[: len(self.arms_) - 1]]
        errors.insert(0, 0 * errors[0])
        with single_threaded_blas():
            largest = largest_z(np.hstack([errors[b] - errors[a] for a, b in pairs]), self.seed_)
        together, rows, z = band_level(largest, level), [], []
        for (control, treated), view in zip(pairs, views, strict=True):
            own = view.average_effect(subset, level, population=population)
            band = view.average_effect(subset, together, population=population)
            band = band.spanning(own.lower, own.upper, band.interval)
            rows.append(
                {"treated": self.arms_[treated], "control": self.arms_[control]}
                | asdict(own)
                | {"band_lower": band.lower, "band_upper": band.upper}
            )
            z.append(z_from_limits(band.estimate, band.lower, band.upper, together))
        return pd.DataFrame(rows).assign(p_value=adjusted_p_values(largest, np.array(z)))

    def global_test(self, subset: Any = None, *, population: str = "all") -> float:
        """The p-value of the test that all arms have the same mean outcome.

        It is below 0.05 when some simultaneous 95% interval of `contrasts` excludes zero.
        """
        return float(self.contrasts(subset, population=population)["p_value"].min())

    def arm_means(
        self, subset: Any = None, level: float = 0.95, *, population: str = "all"
    ) -> pd.DataFrame:
        """The target had everybody been given each arm, with limits; one row an arm."""
        tables = [
            view.absolute_effects(subset, level, population=population)
            for view in self.between_all()
        ]
        rows = pd.concat([tables[0][:1], *(table[1:2] for table in tables)], ignore_index=True)
        return rows.assign(quantity=list(self.arms_)).rename(columns={"quantity": "arm"})

    def arm_curves(
        self, times: Any = None, subset: Any = None, *, level: float = 0.95, population: str = "all"
    ) -> pd.DataFrame:
        """Every arm's adjusted curve with pointwise limits, one row an arm and time.

        The arguments are those of `curves`.
        """
        tables = [
            view.curves(times, subset, level=level, population=population)
            for view in self.between_all()
        ]
        sides = [(tables[0], "control"), *((table, "treated") for table in tables)]
        parts = (
            pd.DataFrame(
                {"arm": arm, "time": table["time"], "estimate": table[side]}
                | {end: table[f"{side}_{end}"] for end in ("lower", "upper")}
            )
            for arm, (table, side) in zip(self.arms_, sides, strict=True)
        )
        return pd.concat(parts, ignore_index=True)

    def between_all(self) -> list[Self]:
        """`against_reference` of the whole fit, also if this is a contrast of it."""
        check_is_fitted(self)
        return (self.whole_ or self).against_reference

    def _errors(self, subset: Any, population: str) -> np.ndarray:
        """Each cluster's share in the error of the effect, one repeat below another."""
        weight = self.subset_weight(subset, population)
        with single_threaded_blas():
            if population == "all":
                repeats = [
                    Means.of_scores(fit._needs_scores("contrasts"), weight) for fit in self.fits_
                ]
            else:
                repeats = self._all_means(weight, population)
            return np.vstack([means.errors(EFFECT) for means in repeats])

    def _view(self, pair: Pair) -> Self:
        """A copy with the averages of `pair`. A subclass adds what else they rest on."""
        view = copy.copy(self)
        view.whole_, view.sample_ = self, self.sample_.between(pair)
        view.scores_ = self.scores_ and self.scores_.between(pair)
        return view

    def _take_effects(self, pair: Pair) -> None:
        """Give a view its per-patient effects, from the whole fit's against the reference."""
        effects = np.column_stack([np.zeros(len(self.sample_)), self.whole_.oob_effect_])
        self.oob_effect_ = self.sample_.bounded_effect(effects[:, pair[1]] - effects[:, pair[0]])
