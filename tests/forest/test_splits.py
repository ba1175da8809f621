"""Each tree's splits and leaves, against brute force on the rows that it was given."""

from dataclasses import dataclass

import numpy as np
import pytest
from lifelines import NelsonAalenFitter

from nccsf.forest import CausalForest, ExtraTrees, RegressionForest, SurvivalForest, base


@dataclass
class Tree:
    nodes: np.ndarray
    root: int
    bag: np.ndarray
    leaves: dict

    @property
    def estimating(self):
        return np.concatenate(list(self.leaves.values()))

    @property
    def splitting(self):
        return np.setdiff1d(self.bag, self.estimating)

    def goes_left(self, node, codes):
        rule = self.nodes[node, 1]
        code = codes[..., rule >> 9]
        return np.where(code == 0, not rule & 256, code <= rule & 255)

    def leaf_of(self, codes):
        node = self.root
        while self.nodes[node, 0] >= 0:
            node = self.nodes[node, 0] + (not self.goes_left(node, codes))
        return ~self.nodes[node, 0]


@pytest.fixture
def trees(monkeypatch):
    """Fills with the trees that the trainer grows, and the rows in their bags and leaves."""
    recorded, grow_trees = [], base.grow_trees

    def record(training, rules, halves, bags, *rest):
        nodes, roots, members, sizes, _ = grown = grow_trees(training, rules, halves, bags, *rest)
        starts = np.append(0, np.cumsum(sizes))
        for root, stop, bag in zip(roots, [*roots[1:], len(nodes)], bags, strict=True):
            inside = np.unpackbits(halves[bag // 2], bitorder="little")[training.cluster] != bag % 2
            numbers = [~child for child in nodes[root:stop, 0] if child < 0]
            leaves = {k: members[starts[k] : starts[k + 1]].astype(int) for k in numbers}
            recorded.append(Tree(nodes, root, np.flatnonzero(inside), leaves))
        return grown

    monkeypatch.setattr(base, "grow_trees", record)
    return recorded


@pytest.fixture
def data():
    """Few enough distinct values for every one to have its own bin."""
    rng = np.random.default_rng(0)
    x = rng.integers(0, [2, 5, 30, 30, 30, 30], size=(400, 6)).astype(float)
    x[rng.random(400) < 0.2, 2] = np.nan
    x[rng.random(400) < 0.5, 3] = np.nan
    a = (rng.random(400) < 0.4) - rng.uniform(0.3, 0.5, 400)
    return x, rng.normal(size=400), a, rng.uniform(0.2, 3, 400)


def all_splits(x):
    for column in x.T:
        for value in [-np.inf, *np.unique(column[~np.isnan(column)])]:
            yield column <= value
            yield ~(column > value)


def assert_best(tree, node, codes, x, rows, worth):
    """`worth` gives 0 for a split that is not allowed."""
    best = max(worth(left) for left in all_splits(x[rows]) if 0 < left.sum() < len(rows))
    assert best > 0
    assert worth(tree.goes_left(node, codes[rows])) == pytest.approx(best, rel=1e-5)


def explained(y, w, left):
    return sum(
        w[side].sum() * np.average(y[side] - np.average(y, weights=w), weights=w[side]) ** 2
        for side in (left, ~left)
    )


def test_every_regression_split_is_the_best_allowed(trees, data):
    x, y, _, w = data
    settings = {"n_estimators": 2, "max_features": 6, "min_samples_leaf": 12, "random_state": 0}
    forest = RegressionForest(honest=False, min_share=0.1, **settings).fit(x, y, w)
    for tree in trees:
        pending = [(tree.root, tree.bag)]
        for node, rows in pending:
            if tree.nodes[node, 0] < 0:
                assert set(tree.leaves[~tree.nodes[node, 0]]) == set(rows)
                continue

            def worth(left, rows=rows):
                allowed = min(left.sum(), (~left).sum()) >= max(12, 0.1 * len(rows))
                return allowed * explained(y[rows], w[rows], left)

            assert_best(tree, node, forest.codes_, x, rows, worth)
            left, child = tree.goes_left(node, forest.codes_[rows]), tree.nodes[node, 0]
            pending += [(child, rows[left]), (child + 1, rows[~left])]
        assert len(pending) > 15


@pytest.mark.parametrize("survival", [False, True])
def test_causal_split_is_the_best_on_clusters_that_fill_no_leaf(trees, data, survival):
    x, y, a, w = data
    cluster, events = np.arange(400) // 3, np.arange(400) % 5 < (2 if survival else 5)
    forest = CausalForest(
        n_estimators=8,
        max_features=6,
        min_arm_size=7,
        min_share=0.1,
        local_intercept=not survival,
        random_state=0,
    ).fit(x, y, a, w, cluster, events if survival else None)
    for tree in trees:
        rows = tree.splitting
        assert not set(cluster[rows]) & set(cluster[tree.estimating])
        assert not set(cluster[tree.bag]) & set(np.delete(cluster, tree.bag))
        assert abs(len(rows) - 100) < 6 and abs(len(tree.estimating) - 100) < 6
        design = np.column_stack([a[rows], np.full(len(rows), 1.0 - survival)])
        root = np.sqrt(w[rows])
        fit = np.linalg.lstsq(design * root[:, None], y[rows] * root)[0]
        mean = np.average(a[rows], weights=w[rows])
        influence = (a[rows] - (not survival) * mean) * (y[rows] - design @ fit)

        def worth(left, rows=rows, influence=influence, high=a[rows] > mean):
            allowed = all(
                min(high[side].sum(), (~high[side]).sum()) >= 7
                and events[rows][side].sum() >= 0.1 * len(rows)
                for side in (left, ~left)
            )
            return allowed * explained(influence, w[rows], left)

        assert_best(tree, tree.root, forest.codes_, x, rows, worth)


def test_survival_split_has_the_largest_log_rank_statistic(trees, data):
    x, y, _, w = data
    time, event = np.round(np.exp(y) * 4), np.arange(400) % 3 > 0
    forest = SurvivalForest(n_estimators=4, max_features=6, random_state=0).fit(x, time, event, w)
    for tree in trees:
        at_risk = time[:, None] >= forest.times_
        dies = (time[:, None] == forest.times_) & event[:, None]
        # The forest keeps its rows in order of time, events first.
        rows = np.argsort(2 * at_risk.sum(axis=1) - event, kind="stable")[tree.splitting]
        at_risk, dies = at_risk[rows] * w[rows, None], dies[rows] * w[rows, None]
        hazard = dies.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1e-9)

        def worth(left, at_risk=at_risk, dies=dies, hazard=hazard):
            sides = (left, ~left)
            if any(side.sum() < 15 or not dies[side].any() for side in sides):
                return 0
            counts = [(dies[side].sum(), at_risk[side].sum(axis=0) @ hazard) for side in sides]
            return sum((observed - expected) ** 2 / expected for observed, expected in counts)

        assert_best(tree, tree.root, forest.codes_, x, rows, worth)


def forest_weights(trees, codes, row, out_of_bag):
    alpha = np.zeros(len(codes))
    for tree in trees:
        if not (out_of_bag and row in tree.bag):
            members = tree.leaves[tree.leaf_of(codes[row])]
            alpha[members] += 1 / len(members)
    return alpha


def test_effect_is_the_weighted_least_squares_slope(trees, data):
    x, y, a, w = data
    forest = CausalForest(n_estimators=20, random_state=0).fit(x, y, a, w, np.arange(400) // 2)
    assert all(len(members) for tree in trees for members in tree.leaves.values())
    for out_of_bag, effects in enumerate([forest.predict(x), forest.oob_prediction_]):
        for row in range(0, 400, 9):
            alpha = forest_weights(trees, forest.codes_, row, out_of_bag)
            assert effects[row] == pytest.approx(np.polyfit(a, y, 1, w=np.sqrt(alpha * w))[0])


@pytest.mark.filterwarnings("ignore::Warning")
def test_curve_is_the_weighted_nelson_aalen_estimate(trees, data):
    x, y, _, w = data
    order = np.lexsort([np.arange(400) % 3 == 0, np.round(np.exp(y) * 4)])
    time, event = np.round(np.exp(y) * 4)[order], (np.arange(400) % 3 > 0)[order]
    forest = SurvivalForest(n_estimators=10, random_state=0).fit(x, time, event, w)
    times = [0, 0.5, 1, 4, 7.5, 20, 1000]
    curves = forest.predict_survival(x, times, training_rows=slice(None))
    for row in (0, 150, 399):
        weight = forest_weights(trees, forest.codes_, row, True) * w
        used = weight > 0
        fit = NelsonAalenFitter(nelson_aalen_smoothing=False)
        fit.fit(time[used], event[used], weights=weight[used])
        assert curves[row] == pytest.approx(np.exp(-fit.cumulative_hazard_at_times(times).values))


def test_extra_trees_average_the_weighted_means_of_large_enough_leaves(trees, data):
    x, y, _, w = data
    forest = ExtraTrees(n_estimators=6, min_samples_leaf=7, random_state=0).fit(x, y, w)
    for tree in trees:
        assert sorted(tree.estimating) == list(range(400))
        assert len(tree.leaves) > 20 and min(map(len, tree.leaves.values())) >= 7
    for row in range(0, 400, 9):
        leaves = [tree.leaves[tree.leaf_of(forest.codes_[row])] for tree in trees]
        assert all(row in members for members in leaves)
        means = [np.average(y[members], weights=w[members]) for members in leaves]
        assert forest.predict(x[[row]]) == pytest.approx(np.mean(means))


def test_a_step_is_found_among_all_255_bins():
    x = np.tile(np.arange(255.0), 40)[:, None]
    forest = RegressionForest(n_estimators=2, random_state=0).fit(x, x[:, 0] > 200)
    assert list(forest.predict([[200], [200.4], [200.6], [201]])) == [0, 0, 1, 1]


@pytest.mark.parametrize("honest", [False, True])
def test_rows_keep_their_identity_in_a_tree_large_enough_to_copy_them_again(trees, honest):
    x = np.random.default_rng(0).normal(size=(48_000, 3))
    forest = RegressionForest(n_estimators=2, min_samples_leaf=100, honest=honest, random_state=0)
    forest.fit(x, x[:, 0] + x[:, 1])
    for tree in trees:
        assert len(set(tree.estimating)) == (12_000 if honest else 24_000)
        assert set(tree.estimating) <= set(tree.bag)
        for leaf, members in tree.leaves.items():
            assert {tree.leaf_of(forest.codes_[row]) for row in members[::20]} == {leaf}
    assert np.corrcoef(forest.oob_prediction_, x[:, 0] + x[:, 1])[0, 1] > 0.97


def test_in_a_very_large_sample_each_tree_takes_its_own_part_of_the_half(trees, data, monkeypatch):
    monkeypatch.setattr(base, "LARGE_SAMPLE", 50)
    x, y, a, _ = data
    CausalForest(n_estimators=100, random_state=0).fit(x, y, a, clusters=np.arange(400) // 2)
    for tree in trees:
        assert len(tree.estimating) == 50 and len(set(tree.estimating // 2)) == 25
        assert set(tree.estimating) <= set(tree.bag)
    assert len({row for tree in trees for row in tree.estimating}) == 400
