"""A quantile regression forest (Meinshausen, 2006) whose leaves hold histograms.

`quantile_forest` keeps and sorts the samples themselves. For the year of steps that each plant's history has, that
takes ten times as long.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from sklearn.ensemble import ExtraTreesRegressor

SETTINGS = {"n_estimators": 40, "min_samples_leaf": 8, "max_features": 0.4}
CHUNK = 5000  # rows
BINS = 80  # of equal width, and as many of equal count: dawn and dusk need the finer ones


@dataclass(frozen=True)
class Forest:
    trees: ExtraTreesRegressor
    first_nodes: np.ndarray  # by tree, in the numbering of all trees' nodes
    shares: csr_array  # of each leaf's samples, by node and bin
    edges: np.ndarray  # the first bin has no width: it holds the zeros

    def quantiles(self, table: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return np.vstack([self._quantiles(table[at : at + CHUNK], levels) for at in range(0, len(table), CHUNK)])

    def _quantiles(self, table: np.ndarray, levels: np.ndarray) -> np.ndarray:
        leaves = self.trees.apply(table) + self.first_nodes
        rows = np.arange(len(table))
        reached = csr_array(
            (np.full(leaves.size, 1 / leaves.shape[1]), leaves.ravel(), np.arange(len(table) + 1) * leaves.shape[1]),
            (len(table), self.shares.shape[0]),
        )
        shares = (reached @ self.shares).toarray()
        below, found = shares.cumsum(axis=1), []
        for level in levels:
            within = (below >= level).argmax(axis=1)
            beyond = (below[rows, within] - level) / shares[rows, within]
            found.append(self.edges[within + 1] - beyond * np.diff(self.edges)[within])
        return np.column_stack(found)


def fit_forest(table: np.ndarray, target: np.ndarray, weight: np.ndarray, seed: int) -> Forest:
    target = target.clip(0)
    trees = ExtraTreesRegressor(**SETTINGS, random_state=seed).fit(table, target, sample_weight=weight)
    first_nodes = np.cumsum([0, *(tree.tree_.node_count for tree in trees.estimators_)])
    leaves, even = (trees.apply(table) + first_nodes[:-1]).ravel(), np.linspace(0, 1, BINS)
    tops = np.union1d(even * target.max(), np.quantile(target, even))
    bins = np.searchsorted(tops, target).repeat(len(trees.estimators_))
    shares = csr_array((1 / np.bincount(leaves)[leaves], (leaves, bins)), (first_nodes[-1], len(tops)))
    return Forest(trees, first_nodes[:-1], shares, np.r_[0, tops])
