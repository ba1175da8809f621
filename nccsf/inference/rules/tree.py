"""Policy trees: the shallow tree whose choice of arms has the largest total gain."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from nccsf.core.errors import InputError
from nccsf.core.rule_words import CONDITION, ArmNames, arm_names, leaf_lines
from nccsf.estimators.checks.inputs import Layout, checked_numbers
from nccsf.inference.rules.splits import (
    MAX_EXACT_LEVELS,
    NodeSplit,
    Orders,
    RuleColumns,
    split_of,
    two_valued,
)
from nccsf.preprocess.encoding import Encoder
from nccsf.preprocess.frames import as_frame

_MAX_DEPTH = 20
_GREEDY = (
    "The search is exact to depth 2 only. This tree was grown greedily, looking two levels ahead, "
    "so a better one may exist."
)
_MANY_LEVELS = (
    f"Only promising divisions of a category with over {MAX_EXACT_LEVELS} levels were tried, so a "
    "better tree may exist."
)


@dataclass(frozen=True)
class Node:
    """A leaf with the code of its arm, or a split with its sides. `gain` is that of all below."""

    gain: float
    treat: int = 0
    split: NodeSplit | None = None
    sides: tuple["Node", ...] = ()


@dataclass(frozen=True, repr=False)
class PolicyTree:
    """A tree that says whom to treat. Print it for the rule in words.

    Attributes
    ----------
    notes : why a better tree may exist; none if the search was exact.
    pairs : the two values of each number that has no others, which words name outright.
    arms : the arms' labels, if they have any.
    """

    root: Node
    columns: RuleColumns
    notes: tuple[str, ...]
    pairs: Mapping[int, tuple[float, float]]
    arms: tuple[Any, ...] | None = None

    @property
    def total_gain(self) -> float:
        """The weighted sum of the training rows' gains in their arms."""
        return self.root.gain

    @property
    def exact(self) -> bool:
        """Whether no other tree of this depth and least leaf size gains more."""
        return not self.notes

    def within(self, columns: RuleColumns, places: Sequence[int]) -> "PolicyTree":
        """The same tree for a table of more `columns`, among which its own have these `places`."""

        def moved(node: Node) -> Node:
            split = node.split and replace(node.split, column=places[node.split.column])
            return replace(node, split=split, sides=tuple(map(moved, node.sides)))

        pairs = {places[column]: pair for column, pair in self.pairs.items()}
        return replace(self, root=moved(self.root), columns=columns, pairs=pairs)

    def predict(self, X: Any) -> np.ndarray:
        """Each row's arm: its label, or else 1 to treat and 0 not to."""
        return self.labelled(self.choices(self.columns(X)))

    def labelled(self, codes: np.ndarray) -> np.ndarray:
        return np.array(self.arms)[codes] if self.arms else codes

    def choices(self, x: np.ndarray) -> np.ndarray:
        """The code of each row's arm, for rows that `columns` has already coded."""
        codes = np.zeros(len(x), dtype=int)
        for _, node, rows in self.walk(x):
            codes[rows] = node.treat
        return codes

    def treats(self, x: np.ndarray) -> np.ndarray:
        """Which of such rows get another arm than the first."""
        return self.choices(x) > 0

    @property
    def names(self) -> ArmNames:
        return tuple(map(str, self.arms)) if self.arms else None

    def walk(self, x: np.ndarray) -> Iterator[tuple[int, Node, np.ndarray]]:
        """Each node's number, the node and a mask of its rows. Node k has sides 2k and 2k + 1."""
        waiting = [(1, self.root, np.ones(len(x), dtype=bool))]
        while waiting:
            number, node, rows = waiting.pop()
            yield number, node, rows
            if node.split:
                left = node.split.goes_left(x)
                waiting.append((2 * number + 1, node.sides[1], rows & ~left))
                waiting.append((2 * number, node.sides[0], rows & left))

    @property
    def nodes(self) -> pd.DataFrame:
        """One row a node: the condition that leads to it and, for a leaf, its arm."""
        rows, splits = [], {}
        for number, node, _ in self.walk(np.empty((0, len(self.columns.levels)))):
            splits[number] = node.split
            row = {"node": number, "arm": "" if node.split else arm_names(self.names)[node.treat]}
            rows.append(CONDITION | row | self._condition(splits.get(number // 2), number % 2))
        return pd.DataFrame(rows, columns=["node", *CONDITION, "arm"])

    def _condition(self, split: NodeSplit | None, side: int) -> dict[str, Any]:
        if split is None:
            return {}
        found: dict[str, Any] = {"variable": self.columns.names[split.column]}
        if levels := self.columns.levels[split.column]:
            named = json.dumps([levels[level] for level in split.levels], ensure_ascii=False)
            return found | {"relation": ("in", "not in")[side], "levels": named, "missing": side}
        found["missing"] = int(split.seen_missing and split.missing_left != side)
        if np.isinf(split.threshold):
            return found | {"relation": ("known", "missing")[side]}
        if split.column in self.pairs:
            return found | {"relation": "=", "threshold": self.pairs[split.column][side]}
        return found | {"relation": ("<=", ">")[side], "threshold": split.threshold}

    def describe(self, labels: Mapping[str, str] | None = None, arms: ArmNames = None) -> str:
        """The tree in words. `labels` renames variables, and `arms` is (control, treated)."""
        return "\n".join([*leaf_lines(self.nodes, labels, self.spoken(arms)).values(), *self.notes])

    def plot(
        self,
        ax: Any = None,
        labels: Mapping[str, str] | None = None,
        arms: ArmNames = None,
    ) -> Any:
        """Draw the tree on matplotlib axes, and return them."""
        from nccsf.core.rule_drawing import draw_tree

        return draw_tree(self.nodes, ax, labels, self.spoken(arms))

    def spoken(self, arms: ArmNames) -> ArmNames:
        """The names for words: `arms` if they are given, which is for two arms only."""
        if arms and len(self.arms or ()) > 2 and tuple(arms) != self.names:
            raise InputError(
                "arms renames two arms only. Give more than two their names as labels."
            )
        return arms or self.names

    def __repr__(self) -> str:
        return self.describe()


def policy_tree(
    X: Any, gain: Any, depth: int = 2, *, sample_weight: Any = None, min_samples_leaf: int = 1
) -> PolicyTree:
    """The tree of at most `depth` levels that maximises the sum of the rows' gains.

    The search is exact at depths 1 and 2, and greedy beyond. Missing values are tried on both
    sides of each split, and categories of up to 10 levels in every division.

    Parameters
    ----------
    X : array or DataFrame
        Numbers, text or categories, with missing values if need be.
    gain : array or DataFrame
        What treating each row gains over not treating it; or, with a column for each arm, what
        that arm gains. A DataFrame's columns label the arms.
    sample_weight : array, optional
        Multiplies the gains. Rows of weight 0 play no part.
    min_samples_leaf : int
        The fewest rows in a leaf.

    Examples
    --------
    >>> import pandas as pd
    >>> from nccsf.inference import policy_tree
    >>> policy_tree(pd.DataFrame({"age": [42, 55, 68, 71]}), [2, 1, -1, -3])
    Treat if age ≤ 60.
    Do not treat if age > 60.
    """
    frame = as_frame(X, "X")
    if not len(frame):
        raise InputError("X has no rows.")
    layout = Layout((), X.index if isinstance(X, pd.DataFrame | pd.Series) else None)
    by_arm = as_frame(layout.aligned(gain, "gain"), "gain")
    gain = np.column_stack([checked_numbers(it, "gain", len(frame)) for _, it in by_arm.items()])
    weight = np.ones(len(frame))
    if sample_weight is not None:
        given = layout.aligned(sample_weight, "sample_weight")
        weight = checked_numbers(given, "sample_weight", len(frame))
        if weight.min() < 0 or not weight.any():
            raise InputError("sample_weight must be positive for some row, and negative for none.")
    columns, rows = RuleColumns(Encoder.fit(frame, "X")), weight > 0
    gain = (weight[:, None] * gain)[rows]
    tree = grow(columns, columns(frame)[rows], gain, depth, min_samples_leaf)
    return replace(tree, arms=tuple(by_arm.columns)) if gain.shape[1] > 1 else tree


def grow(
    columns: RuleColumns,
    x: np.ndarray,
    gain: np.ndarray,
    depth: int,
    least: int,
    at_values: bool = False,
) -> PolicyTree:
    """`policy_tree` on coded rows. With `at_values`, thresholds are values of `x`."""
    check_depth(depth)
    check_count(least, "min_samples_leaf")
    gain = np.column_stack([np.zeros(len(gain)), gain]) if gain.size == len(gain) else gain
    is_category = [levels is not None for levels in columns.levels]
    # A split must gain more than sums in another order could differ by.
    search = _Search(is_category, int(least), at_values, 1e-12 * np.abs(gain).sum())
    root, complete = search.best(x, gain, depth)
    notes = [_GREEDY] * (depth > 2) + [_MANY_LEVELS] * (not complete and (depth, least) != (1, 1))
    return PolicyTree(root, columns, tuple(notes), two_valued(x))


def check_depth(depth: Any) -> None:
    check_count(depth, "depth", _MAX_DEPTH)


def check_count(value: Any, argument: str, most: float = np.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        span = "of at least 1" if np.isinf(most) else f"from 1 to {most}"
        raise InputError(f"{argument} must be a whole number {span}; got {value!r}.")


@dataclass(frozen=True)
class _Search:
    is_category: list[bool]
    least: int
    at_values: bool
    tolerance: float

    def best(self, x: np.ndarray, gain: np.ndarray, depth: int) -> tuple[Node, bool]:
        """The tree, simplest among equals, and whether every split was open to it."""
        totals = gain.sum(axis=0)
        best = Node(float(totals.max()), int(totals.argmax()))
        if not depth or len(x) < 2 * self.least or np.all(gain[:, best.treat] == gain.max(axis=1)):
            return best, True
        first, second = np.triu_indices(gain.shape[1], 1)
        orders = Orders.of(x, self.is_category, gain[:, second] - gain[:, first], depth > 1)
        for worth_of, below in ((self._one_level, 0), (self._two_levels, depth - 1))[:depth]:
            most, chosen = -np.inf, None
            for order, rank in enumerate(orders.ranks):
                ends = np.cumsum(np.bincount(rank))[:-1]
                cuts = np.flatnonzero((ends >= self.least) & (len(x) - ends >= self.least))
                if len(cuts):
                    worth = worth_of(rank, cuts, ends[cuts], orders.ranks, gain)
                    if worth.max() > most + self.tolerance:
                        most, chosen = worth.max(), (order, cuts[worth.argmax()])
            if chosen:
                left = orders.ranks[chosen[0]] <= chosen[1]
                found = self._divided(x, gain, orders.column[chosen[0]], left, below)
                best = found if found.gain > best.gain + self.tolerance else best
        return best, orders.complete

    def _divided(
        self, x: np.ndarray, gain: np.ndarray, column: int, left: np.ndarray, depth: int
    ) -> Node:
        split = split_of(column, x[:, column], left, self.is_category[column], self.at_values)
        left = split.goes_left(x)
        sides = tuple(self.best(x[rows], gain[rows], depth)[0] for rows in (left, ~left))
        return Node(sides[0].gain + sides[1].gain, 0, split, sides)

    @staticmethod
    def _one_level(
        rank: np.ndarray, cuts: np.ndarray, ends: np.ndarray, ranks: np.ndarray, gain: np.ndarray
    ) -> np.ndarray:
        left = np.column_stack([np.cumsum(np.bincount(rank, arm)) for arm in gain.T])
        return left[cuts].max(axis=1) + (left[-1] - left[cuts]).max(axis=1)

    def _two_levels(
        self,
        rank: np.ndarray,
        cuts: np.ndarray,
        ends: np.ndarray,
        ranks: np.ndarray,
        gain: np.ndarray,
    ) -> np.ndarray:
        from nccsf.inference.rules.search import raise_worth

        sizes = ranks.max(axis=1).astype(np.intp) + 1
        room = np.empty((4 * sizes.max(), 3)), np.empty(4 * sizes.max(), dtype=np.intp)
        rows, worth = np.argsort(rank, kind="stable"), np.full((2, len(cuts)), -np.inf)
        sides = (rows, ends), (rows[::-1].copy(), len(rows) - ends[::-1])
        for (order, stops), own in zip(sides, worth, strict=True):
            for first, second in combinations(gain[order].T, 2):
                added = np.zeros(len(cuts))
                raise_worth(order, stops, ranks, sizes, second - first, self.least, *room, added)
                np.maximum(own, np.cumsum(first)[stops - 1] + added, out=own)
        return worth[0] + worth[1, ::-1]
