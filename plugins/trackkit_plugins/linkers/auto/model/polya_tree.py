"""Where counts depart from what was expected, at whatever resolution the counts support."""

import numpy as np

from trackkit.api import Array, compiled


def shrunk_ratios(cell: Array, observed: Array, expected: Array) -> Array:
    """A factor for each cell of `expected` (groups, 2^k), given the weights `observed` in the flat cells `cell`.

    Each group's cells are halved again and again, and a halving counts as far as the data call for it: this is the
    posterior mean of an optional Pólya tree (Wong and Ma 2010). Even counts so give an even result, and a patch or a
    single odd frame is resolved. Within a group the factors times `expected` add up to what was expected.
    """
    counts = np.bincount(cell, observed, expected.size).reshape(expected.shape)
    factors = np.empty(expected.shape)
    _posterior_mean(counts, expected, factors)
    return factors.ravel()


def cells_for(count: float, most_bits: int) -> int:
    """A power of two, near `count`."""
    return 2 ** int(np.clip(np.ceil(np.log2(max(count, 1))), 1, most_bits))


@compiled
def _posterior_mean(observed: Array, expected: Array, factors: Array) -> None:
    """The tree is a heap: node n has the children 2n and 2n + 1, and the cells are its leaves."""
    leaves = observed.shape[1]
    seen, due, evidence = np.empty(2 * leaves), np.empty(2 * leaves), np.empty(2 * leaves)
    splits, settled, open_ = np.empty(2 * leaves), np.empty(2 * leaves), np.empty(2 * leaves)
    for group in range(len(observed)):
        for leaf in range(leaves):
            seen[leaves + leaf], due[leaves + leaf] = observed[group, leaf], expected[group, leaf]
            evidence[leaves + leaf] = 0.0
        for node in range(leaves - 1, 0, -1):
            left, right = 2 * node, 2 * node + 1
            seen[node], due[node] = seen[left] + seen[right], due[left] + due[right]
            if due[left] <= 0 or due[right] <= 0:
                evidence[node], splits[node] = evidence[left] + evidence[right], 1.0
            elif seen[node] < 1:
                evidence[node], splits[node] = 0.0, 0.0
            else:
                # The log Bayes factor of a free share against the expected one, by Laplace's method.
                gain = evidence[left] + evidence[right] - 0.5 - 0.5 * np.log(1 + seen[node])
                for child in range(left, right + 1):
                    if seen[child] > 1e-9:
                        gain += seen[child] * np.log(seen[child] / seen[node] * due[node] / due[child])
                odds = np.exp(min(gain, 30.0))
                evidence[node], splits[node] = max(gain - 30, 0.0) + np.log(0.5 + 0.5 * odds), odds / (1 + odds)
        settled[1], open_[1] = 0.0, 1.0
        for child in range(2, 2 * leaves):
            node = child // 2
            ratio = (seen[child] * due[node] / due[child] + 2) / (seen[node] + 2) if due[child] > 0 else 1.0
            settled[child] = settled[node] + open_[node] * (1 - splits[node])
            open_[child] = open_[node] * splits[node] * ratio
        for leaf in range(leaves):
            factors[group, leaf] = settled[leaves + leaf] + open_[leaves + leaf]
