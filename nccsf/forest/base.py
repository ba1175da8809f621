"""What the forests share: settings, growing batches of trees on threads, and predicting."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from nccsf.core.errors import InputError
from nccsf.forest.binning import MAX_BINS, Bins
from nccsf.forest.inputs import TrainingRows, as_count, as_matrix
from nccsf.forest.kernels.labels import Rules
from nccsf.forest.kernels.predict_means import Query, Trees, add_means, leaf_means
from nccsf.forest.kernels.sampling import draw_halves
from nccsf.forest.kernels.trainer import IMPORTANCE_DEPTH, grow_trees
from nccsf.forest.kernels.vectors import LANES
from nccsf.forest.kernels.workspace import Scratch, Training

# Past this many clusters a tree takes only part of its half-sample, a number that grows as √n.
# Between them the trees still use every row, and the time of a fit stays about linear in n.
LARGE_SAMPLE = 50_000
BATCH_ROWS = 400_000
QUERY_ROWS = 12_000
Item = TypeVar("Item")
BlockResult = TypeVar("BlockResult")


def in_threads(
    function: Callable[[Item], BlockResult], items: Sequence[Item], n_threads: int
) -> list[BlockResult]:
    if n_threads == 1 or len(items) <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(min(n_threads, len(items))) as pool:
        return list(pool.map(function, items))


def default_max_features(n_features: int) -> int:
    return min(n_features, math.ceil(math.sqrt(n_features)) + 20)


@dataclass(eq=False, kw_only=True)
class Forest:
    """Settings common to all forests.

    Parameters
    ----------
    n_estimators : int
        Trees. Half-samples come in complementary pairs, so that every row is out of bag for half
        of the trees, and the number is rounded up to complete the last pair.
    min_samples_leaf : int
        The fewest splitting rows in a leaf, whatever their weights.
    max_features : int, optional
        Candidate features at each split. By default a Poisson number with mean
        min(p, ⌈√p⌉ + 20).
    random_state : int, optional
        One seed gives the same bits for any `n_jobs`.
    n_jobs : int, optional
        Threads: one by default, and −1 for every core.

    Attributes
    ----------
    feature_importances_ : array
        Each feature's share of the splits in the top four levels, weighted by 1 / depth².
    """

    trees_per_bag: ClassVar[int] = 1

    n_estimators: int = 500
    min_samples_leaf: int = 5
    max_features: int | None = None
    random_state: int | None = None
    n_jobs: int | None = None

    @property
    def _threads(self) -> int:
        if self.n_jobs is None or self.n_jobs > 0:
            return self.n_jobs or 1
        from joblib import effective_n_jobs

        return effective_n_jobs(self.n_jobs)

    def _rules(self, kind: int, rows: TrainingRows, **fields: Any) -> Rules:
        n_features = rows.x.shape[1]
        tried = default_max_features(n_features) if self.max_features is None else self.max_features
        tried = min(as_count(tried, "max_features"), n_features)
        leaf = as_count(self.min_samples_leaf, "min_samples_leaf")
        if not 0 <= fields.get("min_share", 0) <= 0.5:
            raise InputError(f"min_share must lie between 0 and 0.5; got {fields['min_share']!r}.")
        # Plain Python types, so that the trainer is compiled for one signature only.
        fields = {name: type(Rules._field_defaults[name])(value) for name, value in fields.items()}
        return Rules(kind, tried, self.max_features is None, leaf, **fields)

    def _grow(
        self,
        rows: TrainingRows,
        order: np.ndarray,
        columns: Iterable[np.ndarray],
        rules: Rules,
        summarise: Callable[[np.ndarray, np.ndarray], Any],
        subsample: bool = True,
    ) -> None:
        """Grow the trees on ``rows[order]``, and keep ``summarise(members, starts)`` as leaves."""
        if subsample:
            rows.require_two_clusters()
            rules = rules._replace(bag_share=min(1.0, math.sqrt(LARGE_SAMPLE / rows.n_clusters)))
        # A tree chooses its splits on a quarter of the rows; finer bins would only cost time.
        max_bins = MAX_BINS if rules.random_splits else min(max(len(order) // 32, 63), MAX_BINS)
        self.bins_ = Bins.fit(rows.x[order], max_bins)
        self.codes_, self.cluster_ = self.bins_.codes(rows.x), rows.cluster
        training = self._training_set(rows, order, columns)

        def grow(plan: tuple[np.ndarray, np.ndarray]) -> tuple[Trees, Any, np.ndarray]:
            half_seeds, seeds = plan
            bags = np.arange(len(seeds)) // self.trees_per_bag
            halves = draw_halves(half_seeds, training.n_clusters)
            if not subsample:
                # The other side of an empty half is every row.
                halves, bags = np.zeros_like(halves[:1]), np.ones_like(bags)
            grown = grow_trees(training, rules, halves, bags, seeds, Scratch.allocate(training))
            nodes, roots, members, leaf_sizes, counts = grown
            starts = np.append(0, np.cumsum(leaf_sizes))
            return Trees(nodes.copy(), roots, bags, halves), summarise(members, starts), counts

        grown = in_threads(grow, list(self._batches(len(order))), self._threads)
        self.batches_ = [(trees, leaves) for trees, leaves, _ in grown]
        self.feature_importances_ = _importances(np.sum([counts for *_, counts in grown], axis=0))

    def _training_set(
        self, rows: TrainingRows, order: np.ndarray, columns: Iterable[np.ndarray]
    ) -> Training:
        codes = np.pad(self.codes_[order], [(0, 0), (0, -rows.x.shape[1] % LANES)])
        data = np.column_stack([column[order] for column in (rows.weight, *columns)])
        cluster, bins = rows.cluster[order].astype(np.uint32), self.bins_
        return Training(codes, bins.n_codes, bins.centres, data, cluster, rows.n_clusters)

    def _grow_means(
        self, rows: TrainingRows, columns: list[np.ndarray], rules: Rules, moments: np.ndarray
    ) -> None:
        """Grow trees whose leaves hold the means of weight × `moments`."""
        order = np.flatnonzero(rows.weight)
        weighted = np.ascontiguousarray((moments * rows.weight[:, None])[order])
        self._grow(rows, order, columns, rules, lambda *leaves: leaf_means(*leaves, weighted))

    def _batches(self, n_rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The seeds of each batch's half-samples and of its trees."""
        per_half = 2 * self.trees_per_bag
        n_halves = math.ceil(as_count(self.n_estimators, "n_estimators") / per_half)
        rng = np.random.default_rng(self.random_state)
        seeds = rng.integers(2**64, size=(n_halves, 1 + per_half), dtype=np.uint64)
        size = max(1, min(BATCH_ROWS // (n_rows * per_half), math.ceil(n_halves / 8)))
        for start in range(0, n_halves, size):
            yield seeds[start : start + size, 0].copy(), seeds[start : start + size, 1:].flatten()

    def _new_rows(self, X: Any, training_rows: Any = None) -> Query:
        codes = self.bins_.codes(as_matrix(X, self.codes_.shape[1]))
        if training_rows is None:
            return Query(codes, np.full(len(codes), -1, np.int64), False)
        cluster = self.cluster_[training_rows]
        if cluster.shape != (len(codes),):
            raise InputError("training_rows must name one training row for each row of X.")
        return Query(codes, cluster, True)

    def _training_rows(self) -> Query:
        return Query(self.codes_, self.cluster_, True)

    def _by_blocks(
        self, function: Callable[[Query], np.ndarray], query: Query, most_rows: int = QUERY_ROWS
    ) -> np.ndarray:
        """Threads share out the rows, never the trees, so each row's sums keep their order."""
        n_rows, n_threads = len(query.cluster), self._threads
        n_blocks = n_threads * math.ceil(n_rows / (most_rows * n_threads))
        size = max(math.ceil(n_rows / max(n_blocks, 1)), 64)
        blocks = [slice(start, start + size) for start in range(0, max(n_rows, 1), size)]

        def predict(block: slice) -> np.ndarray:
            codes, cluster = query.codes[block].copy(), query.cluster[block].copy()
            return function(Query(codes, cluster, query.out_of_bag))

        return np.concatenate(in_threads(predict, blocks, n_threads))

    def _summed_means(self, query: Query) -> np.ndarray:
        totals = np.zeros((len(query.cluster), self.batches_[0][1].shape[1]))
        for trees, means in self.batches_:
            add_means(trees, query, means, totals)
        return totals


def _importances(split_counts: np.ndarray) -> np.ndarray:
    shares = split_counts / np.maximum(split_counts.sum(axis=1, keepdims=True), 1)
    importance = (shares / np.arange(1, IMPORTANCE_DEPTH + 1)[:, None] ** 2).sum(axis=0)
    return importance / (importance.sum() or 1.0)
