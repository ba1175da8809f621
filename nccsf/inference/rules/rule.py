"""A treatment rule learned from half of a model's patients, and judged on the other half."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import combinations, pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nccsf.core import errors
from nccsf.core import rule_words as words
from nccsf.core.errors import InputError
from nccsf.core.estimate import Estimate, critical_value
from nccsf.estimators.base import EffectEstimator
from nccsf.estimators.checks.arms import arm_code
from nccsf.inference.rules.costs import arm_costs
from nccsf.inference.rules.gains import group_effect, rule_gains
from nccsf.inference.rules.splits import RuleColumns, roundest, two_valued
from nccsf.inference.rules.tree import PolicyTree, check_count, check_depth, grow
from nccsf.inference.rules.undecided import Familiar, undecided
from nccsf.inference.summaries import effect_scores
from nccsf.nuisance.folds import arm_strata
from nccsf.schema import suggestion

#: A leaf holds at least this many of the patients learned from, and this share of them.
FEWEST_IN_A_LEAF, SMALLEST_SHARE = 20, 0.05
_FEWEST_CLUSTERS = 10
_CUTS = 40
_MAX_VARIABLES = 100
_ESTIMATE = ["estimate", "std_error", "lower", "upper", "interval"]


@dataclass(frozen=True, repr=False)
class TreatmentRule:
    """A tree on covariates, and what it gains. Print it for all that in words.

    Attributes
    ----------
    gains : the held-out gain a patient over each ``reference`` arm for everyone, net of `cost`.
    nodes : the tree's table, with each leaf's held-out ``n`` and effect (treated minus control).
        With more than two arms, that is its arm minus the reference, or for the reference's own
        leaves the best other arm minus the reference, and ``treated_arm`` names the arm.
    held_out : a mask of the training rows that judged the rule.
    sign : +1 if a positive effect is a benefit, and −1 if it is a harm.
    """

    tree: PolicyTree
    gains: pd.DataFrame
    nodes: pd.DataFrame
    held_out: np.ndarray
    sign: int
    cost: Any
    level: float
    min_samples_leaf: int
    notes: tuple[str, ...]
    labels: words.VariableLabels = None
    arms: words.ArmNames = None
    familiar: Familiar | None = None

    @property
    def gain_over_all(self) -> Estimate:
        """The gain over treating everyone."""
        if len(self.gains) > 2:
            raise InputError("With more than two arms, name the one for everyone: gain_over(arm).")
        return self.gain_over((self.tree.arms or (0, 1))[1])

    @property
    def gain_over_none(self) -> Estimate:
        """The gain over treating no one, or over giving everyone the reference."""
        return self.gain_over((self.tree.arms or (0, 1))[0])

    def gain_over(self, arm: Any) -> Estimate:
        """The gain over giving everyone `arm`."""
        code = arm_code(self.tree.arms or (0, 1), arm, "arm")
        return Estimate(*self.gains[_ESTIMATE].to_dict("split")["data"][-1 - code])

    @property
    def blanket(self) -> str:
        """The arm for everyone with the best estimate; of two, ``"treated"`` or ``"control"``."""
        return str(self.gains["blanket"].iloc[0])

    @property
    def beats_blanket(self) -> bool:
        """Whether the lower limits of all the gains are above zero."""
        return words.beats_blanket(self.gains)

    def predict(self, X: Any) -> np.ndarray:
        """Each row's arm: its label if the model has a ``reference``, and else 1 or 0."""
        return self.tree.predict(X)

    def undecided(self, X: Any) -> np.ndarray:
        """For each row, why the tree cannot choose its arm; "" if it can.

        It cannot where the arm turns on a value that the row lacks, or that is new to the tree.
        """
        return undecided(self.tree, self.familiar, X)

    def recommend(self, X: Any, *, warn: bool = True) -> np.ndarray:
        """`predict` if the rule beats the better blanket choice, and else that choice.

        Every row gets an arm, with a warning if for some it is a guess: see `undecided`.
        """
        arm = self.predict(X)
        if warn and self.beats_blanket and (reasons := list(filter(None, self.undecided(X)))):
            errors.warn(
                f"The arm is a guess for {len(reasons):,} of {len(arm):,} rows, as {reasons[0]}. "
                "undecided(X) says which."
            )
        code = words.arm_names(self.arms).index(self.blanket)
        return arm if self.beats_blanket else self.tree.labelled(np.full(len(arm), code))

    def plot(self, ax: Any = None) -> Any:
        """Draw the tree on matplotlib axes, with the verdict as their title, and return them."""
        from nccsf.core.rule_drawing import draw_tree

        details = {
            leaf.node: [
                f"{words.leaf_effect(leaf, self.arms)} {leaf.estimate:.3g}",
                f"({leaf.lower:.3g} to {leaf.upper:.3g})",
            ]
            for leaf in self._leaves
        }
        ax = draw_tree(self.nodes, ax, self.labels, self.arms, details)
        title = words.verdict(self.gains, self.arms)
        ax.set_title(title, fontsize=9.5, wrap=True, parse_math=False)
        return ax

    @property
    def _leaves(self) -> list[Any]:
        return list(self.nodes[self.nodes["arm"] != ""].itertuples())

    def __repr__(self) -> str:
        def shown(row: Any) -> str:
            return (
                f"{row.estimate:.3g} ({100 * self.level:g}% CI {row.lower:.3g} to {row.upper:.3g})"
            )

        sentences = words.leaf_lines(self.nodes, self.labels, self.arms)
        net = ", net of costs"
        if isinstance(self.cost, float):
            net = f", net of a cost of {self.cost:g}" * bool(self.cost)
        return "\n".join(
            [
                words.verdict(self.gains, self.arms),
                "The rule:" if self.beats_blanket else "The best rule that was found:",
                *(
                    f"  {sentences[leaf.node]} {words.leaf_effect(leaf, self.arms)} {shown(leaf)}."
                    for leaf in self._leaves
                ),
                f"Gain a patient{net}, in {self.gains['n'][0]:,} that it was not learned from:",
                *(
                    f"  over {words.blanket(str(gain.reference), self.arms)}: {shown(gain)}"
                    for gain in self.gains.itertuples()
                ),
                *self.notes,
            ]
        )


def treatment_rule(
    model: EffectEstimator,
    depth: int = 2,
    cost: Any = 0.0,
    *,
    variables: Iterable[str] | None = None,
    higher_is_better: bool | None = None,
    min_samples_leaf: int | None = None,
    level: float = 0.95,
    labels: Mapping[str, str] | None = None,
    arms: words.ArmNames = None,
) -> TreatmentRule:
    """Learn whom to give which arm from the doubly robust scores, and judge that on other patients.

    A random half of the patients or clusters chooses the tree and the other half judges it, so
    the gains are those of the very rule that is returned. It never splits on a proxy, since the
    scores of moment bridges hold given the covariates only.

    Parameters
    ----------
    depth : int
        The most questions asked of a patient. Fewer are asked if that does as well in
        cross-validation within the learning half.
    cost : number, array, column name, or a dict of those by arm
        The least benefit that makes an arm worth while, in the units of the effect: the same for
        all, one for each training row, or a column of X. Unless a dict names arms, it is the cost
        of each but the reference.
    variables : names of columns of X, optional
        Those that the rule may use; all by default.
    higher_is_better : bool, optional
        Whether a positive effect is a benefit. By default it is, unless the target counts the
        event itself (``"incidence"`` and ``"time_lost"``).
    min_samples_leaf : int, optional
        The fewest learning patients in a leaf: by default 5% of them, and at least 20.
    labels, arms : optional
        Readable names for variables, and for (control, treated), in the words and the drawing.
    """
    effects, sample = effect_scores(model), model.sample_
    if model.whole_:
        raise InputError("A rule chooses among all the arms: give it the model, not a contrast.")
    critical_value(level, 2)
    costs, (sign, notes) = arm_costs(model, cost), direction(model, higher_is_better)
    every, quarter = RuleColumns(model.layout_.encoders[0]), _quarters(model)
    held_out = (quarter % 2 == 1) & (sample.weight > 0)
    learning = ~held_out & (sample.weight > 0)
    gain = (sample.weight[:, None] * (sign * effects - costs))[learning]
    least = min_samples_leaf
    if least is None:
        least = max(FEWEST_IN_A_LEAF * sample.most_rows, round(SMALLEST_SHARE * len(gain)))
    check_count(least, "min_samples_leaf")

    def given(wanted: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Columns, whole and as the search sees them. A wide cohort's would not all fit at once."""
        encoded = (values for _, values in sample.features.given_covariates())
        for column, values in enumerate(every.each(encoded, len(sample))):
            if column in wanted:
                coarsen = _common_levels if every.levels[column] else _rounded_up
                yield values, coarsen(values[learning], least)

    searched = _allowed(every, variables)
    if len(searched) > _MAX_VARIABLES:
        both = zip(searched, given(searched), strict=True)
        strength = [_strength(seen, gain, bool(every.levels[at])) for at, (_, seen) in both]
        searched = sorted(
            searched[at] for at in np.argsort(strength, kind="stable")[-_MAX_VARIABLES:]
        )
        notes.append(f"Only the {_MAX_VARIABLES} variables that matter most alone were searched.")
    columns = every.among(searched)
    x, offered = (np.array(parts).T for parts in zip(*given(searched), strict=True))
    depth = _useful_depth(columns, offered, gain, depth, least, quarter[learning] == 0)
    tree = grow(columns, offered, gain, depth, least, at_values=True)
    tree = replace(tree, pairs=two_valued(x), arms=None if model.reference is None else model.arms_)

    return TreatmentRule(
        tree.within(every, searched),
        rule_gains(model, tree.choices(x), held_out, sign, costs, level),
        judged_nodes(model, tree, x, held_out, level, sign),
        held_out,
        sign,
        float(cost) if isinstance(cost, Real) else cost,
        level,
        int(least),
        (*notes, *tree.notes),
        labels,
        tree.spoken(arms),
        Familiar.of(tree, x[sample.weight > 0], int(least)),
    )


def judged_nodes(
    model: EffectEstimator,
    tree: PolicyTree,
    x: np.ndarray,
    judged: np.ndarray,
    level: float,
    sign: int = 1,
) -> pd.DataFrame:
    """The tree's table, with the size and effect of each leaf among `model`'s `judged` rows."""
    judged = judged & (model.sample_.weight > 0)
    leaves = pd.DataFrame(
        {"node": number, "n": model.sample_.count(rows & judged)}
        | _leaf_effect(model, node.treat, rows, judged, level, sign)
        for number, node, rows in tree.walk(x)
        if not node.split
    )
    nodes = tree.nodes.merge(leaves, how="left").astype({"n": "Int64"})
    return nodes.fillna(dict.fromkeys(leaves.filter(["interval", "treated_arm"]), ""))


def _leaf_effect(
    model: EffectEstimator, arm: int, rows: np.ndarray, judged: np.ndarray, level: float, sign: int
) -> dict[str, Any]:
    """A leaf of the reference shows its nearest rival, picked by the rows that do not judge."""
    contrasts, sample = model.between_all(), model.sample_
    if not arm:
        weight = sample.weight * (rows & (~judged if (rows & ~judged).any() else judged))
        arm = 1 + int(np.argmax(sign * weight @ effect_scores(model)[:, 1:]))
    named = {"treated_arm": sample.arms[arm]} if contrasts[1:] else {}
    return asdict(group_effect(contrasts[arm - 1], rows & judged, level)) | named


def direction(model: EffectEstimator, higher_is_better: Any) -> tuple[int, list[str]]:
    """+1 if a positive effect is a benefit and −1 if not, with a note if that was a guess."""
    if higher_is_better not in (None, True, False):
        raise InputError(f"higher_is_better must be True or False; got {higher_is_better!r}.")
    if higher_is_better is not None:
        return (1 if higher_is_better else -1), []
    if benefit := model.sample_.estimand.benefit:
        return benefit, []
    return 1, ["A higher outcome was taken to be better; if not, pass higher_is_better=False."]


def _useful_depth(
    columns: RuleColumns, x: np.ndarray, gain: np.ndarray, most: int, least: int, fold: np.ndarray
) -> int:
    """The depth up to `most` whose trees, grown on one side of `fold`, gain most on the other.

    An exact search finds some gain in noise with every further question.
    """
    check_depth(most)

    def gain_elsewhere(depth: int) -> float:
        total = 0.0
        for rows in fold, ~fold:
            tree = grow(columns, x[rows], gain[rows], depth, -(-least // 2), at_values=True)
            total += np.take_along_axis(gain[~rows], tree.choices(x[~rows])[:, None], 1).sum()
        return total

    return max(range(1, most + 1), key=gain_elsewhere) if most > 1 else 1


def _quarters(model: EffectEstimator) -> np.ndarray:
    """0 to 3, dealt to the clusters once they are shuffled and grouped by their arms."""
    sample = model.sample_
    total = np.bincount(sample.cluster, sample.weight)
    present = np.flatnonzero(total)
    if len(present) < _FEWEST_CLUSTERS:
        raise InputError(f"A rule needs at least {_FEWEST_CLUSTERS} patients or clusters.")
    stratum = arm_strata(sample)[present]
    order = np.lexsort((np.random.default_rng([model.seed_, 3]).random(len(present)), stratum))
    quarter = np.zeros(len(total), dtype=int)
    quarter[present[order]] = np.arange(len(order)) % 4
    return quarter[sample.cluster]


def _allowed(columns: RuleColumns, variables: Iterable[str] | None) -> list[int]:
    names = columns.names
    wanted = (
        [variables] if isinstance(variables, str) else names if variables is None else variables
    )
    chosen = set()
    for name in wanted:
        if name not in names:
            raise InputError(
                f"variables: {name!r} is not a column of X, and a rule uses no proxies."
                f"{suggestion(str(name), names)}"
            )
        chosen.add(names.index(name))
    if not chosen:
        raise InputError("A rule needs at least one covariate to choose by, and there is none.")
    return sorted(chosen)


def _common_levels(level: np.ndarray, least: int) -> np.ndarray:
    """Levels too rare to fill a leaf join the missing ones, and so are never named."""
    distinct, counts = np.unique(level, return_counts=True)
    return np.where(np.isin(level, distinct[counts >= least]), level, np.nan)


def _rounded_up(values: np.ndarray, least: int) -> np.ndarray:
    """Each value as the next of some round numbers, spread evenly through the distribution.

    A threshold is then easy to read, and is neither an extreme nor one patient's own value.
    """
    known = np.sort(values[~np.isnan(values)])
    cuts = []
    if len(known) >= 2 * least:
        steps = np.unique(known[np.linspace(least - 1, len(known) - least, _CUTS + 1).astype(int)])
        cuts = [roundest(float(low), float(high)) for low, high in pairwise(steps)]
    edges = np.array([*cuts, np.finfo(float).max])
    return np.where(np.isnan(values), np.nan, edges[np.searchsorted(edges[:-1], values)])


def _strength(values: np.ndarray, gain: np.ndarray, is_category: bool) -> float:
    """The most that one side of a split on this column departs from the average gain."""
    place = np.unique(values, return_inverse=True)[1]
    pairs = combinations((gain - gain.mean(axis=0)).T, 2)
    totals = np.array([np.bincount(place, second - first) for first, second in pairs])
    return float(np.abs(np.cumsum(np.sort(totals) if is_category else totals, axis=1)).max())
