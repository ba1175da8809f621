"""Do spare proxies agree on the correction, and if not, which is at fault?

With K hidden confounders, each kind of proxy has K + 1 columns of moments: one with a bridge's
residual, and one with each direction of the other kind. If the proxies are valid, the bridge's K
slopes make some mixture of those columns vanish. This is Hansen's test at the LIML slopes, in the
form of Kleibergen and Paap's test of rank, so that weak proxies do not pass for invalid ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from nccsf.bridges.moment.bridges import MomentBridges
from nccsf.bridges.moment.estimands import OVERLAP, Estimands
from nccsf.bridges.moment.proxies import ProxyResiduals
from nccsf.bridges.moment.thresholds import CONTRADICTION, T_BETWEEN_PROXIES
from nccsf.core.arms import own_arm
from nccsf.core.clusters import chi_squared, effective_clusters
from nccsf.preprocess.standardise import whitening


@dataclass(frozen=True)
class OverIdentification:
    """The test of one kind of proxy: the treatment proxies on the outcome bridge, or the reverse.

    Attributes
    ----------
    by_proxy : the p-value that each agrees with the rest, less the suspects found before it.
    suspects : none unless the test fails; several if the data cannot tell them apart.
    """

    bridge: str
    p_value: float
    by_proxy: dict[str, float]
    suspects: tuple[str, ...]


@dataclass(frozen=True)
class _Moments:
    """`with_residual` holds each proxy's moment with the first of `partners`, the residual."""

    proxies: np.ndarray
    with_residual: np.ndarray
    partners: np.ndarray
    share: np.ndarray
    cluster: np.ndarray

    def statistic(self, mixtures: np.ndarray) -> tuple[float, int]:
        """Hansen's J and its degrees of freedom, for these `mixtures` of the proxies."""
        directions = self.partners[:, 1:]
        left = mixtures @ whitening(self.proxies @ mixtures, self.share)
        right = whitening(self.partners, self.share)
        if min(left.shape[1], right.shape[1]) <= directions.shape[1]:
            return 0.0, 0
        cross = self.proxies.T @ (self.share[:, None] * directions)
        means = np.column_stack([self.share @ self.with_residual, cross])
        first, _, second = np.linalg.svd(left.T @ means @ right)
        spare, slopes = left @ first[:, directions.shape[1] :], right @ second[-1]
        moments = slopes[0] * self.with_residual + (directions @ slopes[1:])[:, None] * self.proxies
        return chi_squared(moments @ spare, self.share, self.cluster)

    def p_value(self, statistic: float, freedom: int) -> float:
        """By Hotelling's distribution, which matters when clusters are few."""
        count = effective_clusters(self.share, self.cluster)
        if not 0 < freedom < count:
            return np.nan
        scaled = max(statistic, 0) * (count - freedom) / (count - 1) / freedom
        return float(special.fdtrc(freedom, count - freedom, scaled))


def over_identification(
    bridges: MomentBridges,
    estimands: Estimands,
    proxies: ProxyResiduals,
    origins: tuple[Sequence[str], Sequence[str]],
    penalty: float,
    *,
    each: bool = False,
) -> Iterator[OverIdentification]:
    """One test for each kind that has a proxy to spare.

    `origins` names the variable behind each column of W, and of Z. Each variable is tested on its
    own if the whole test fails, or if `each`.
    """
    solved, leading = bridges.solve(penalty, keep=bridges.n_weak), bridges.leading
    # A direction that the two kinds do not clearly share may be the very violation that is sought.
    is_first = bridges.first_direction
    others = ~is_first & (solved.strength(leading) > T_BETWEEN_PROXIES**2)
    instruments, regressors = (
        np.column_stack([side @ is_first, side[:, others]])
        for side in (leading.instruments, leading.regressors)
    )
    z, w = proxies.treatment, own_arm(estimands.treatment, proxies.outcome)
    tilt = solved.tilt_of(OVERLAP)
    unbalanced = estimands.only(OVERLAP).basis(z, proxies.outcome).moment_residual[0]
    sides = {
        "treatment_bridge": (
            *(w, unbalanced - tilt[:, None] * w),
            np.column_stack([-estimands.representer[OVERLAP] - tilt, instruments]),
        ),
        "outcome_bridge": (
            *(z, z * solved.residual[:, None]),
            np.column_stack([solved.residual, regressors]),
        ),
    }
    for (bridge, parts), columns, names in zip(
        sides.items(), proxies.columns, origins, strict=True
    ):
        moments = _Moments(*parts, solved.share, solved.cluster)
        variables = np.array(names, dtype=object)[columns.source]
        without = _leaving_out(moments, columns.mixtures, variables, bridge == "outcome_bridge")
        found = _test(bridge, moments, without, list(dict.fromkeys(variables)), each)
        if not np.isnan(found.p_value):
            yield found


def _leaving_out(
    moments: _Moments, columns: np.ndarray, variables: np.ndarray, adjust: bool
) -> Callable[[list[str]], tuple[float, int]]:
    """J without some variables. If `adjust`, they become covariates, as a cause of Y should."""

    def statistic(left_out: list[str]) -> tuple[float, int]:
        gone = np.isin(variables, left_out)
        rest, given = columns[:, ~gone], columns[:, gone]
        if adjust and gone.any():
            gram = moments.proxies.T @ (moments.share[:, None] * moments.proxies)
            rest = rest - given @ linalg.pinvh(given.T @ gram @ given) @ given.T @ gram @ rest
        return moments.statistic(rest)

    return statistic


def _test(
    bridge: str,
    moments: _Moments,
    without: Callable[[list[str]], tuple[float, int]],
    variables: list[str],
    each: bool,
) -> OverIdentification:
    """Set aside the proxy that lowers J most, until the rest agree.

    Any other that lowers it nearly as much is a suspect too.
    """
    whole, by_proxy = without([]), dict[str, float]()
    p_value, aside, suspects = moments.p_value(*whole), list[str](), list[str]()
    while (failed := moments.p_value(*whole) < CONTRADICTION) or (each and whole[1]):
        left = {name: without([*aside, name]) for name in variables if name not in aside}
        for name, (statistic, freedom) in left.items():
            if name not in suspects:
                by_proxy[name] = moments.p_value(whole[0] - statistic, whole[1] - freedom)
        if not failed:
            break
        # A variable of many levels lowers J by about their number through chance alone.
        excess = {name: statistic - freedom for name, (statistic, freedom) in left.items()}
        aside.append(min(excess, key=excess.__getitem__))
        nearly = excess[aside[-1]] + special.chdtri(1, CONTRADICTION)
        suspects += [name for name in excess if excess[name] < nearly and name not in suspects]
        whole = left[aside[-1]]
    return OverIdentification(bridge, p_value, by_proxy, tuple(suspects))
