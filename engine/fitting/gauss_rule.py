"""Reduction of a discrete distribution of the factor to a Gauss rule with a few nodes."""

import numpy as np

from pdprior.engine.quadrature import Array

#: The number of nodes to which a factor's distribution is reduced.
FACTOR_NODE_COUNT = 8


def compute_gauss_rule(nodes: Array, weights: Array) -> tuple[Array, Array]:
    """For each row, the Gauss nodes of a discrete distribution and the roots of their weights, as (rows, FACTOR_NODE_COUNT).

    Stieltjes' procedure builds the orthogonal polynomials degree by degree. Their recurrence fills the lower half of
    the Jacobi matrix, whose eigenvalues are the nodes.
    """
    mean = (weights * nodes).sum(axis=1, keepdims=True)
    sd = np.sqrt((weights * (nodes - mean) ** 2).sum(axis=1, keepdims=True)) + 1e-300
    scores = (nodes - mean) / sd
    jacobi = np.zeros((len(nodes), FACTOR_NODE_COUNT, FACTOR_NODE_COUNT))
    # The polynomials of the last two degrees at the nodes, times the roots of the weights.
    previous, current = np.zeros_like(nodes), np.sqrt(weights)
    norm = np.zeros((len(nodes), 1))
    for degree in range(FACTOR_NODE_COUNT):
        jacobi[:, degree, degree] = (scores * current**2).sum(axis=1)
        following = (scores - jacobi[:, degree, degree, None]) * current - norm * previous
        norm = np.sqrt((following**2).sum(axis=1, keepdims=True)) + 1e-300
        previous, current = current, following / norm
        if degree + 1 < FACTOR_NODE_COUNT:
            jacobi[:, degree + 1, degree] = norm[:, 0]
    gauss_scores, vectors = np.linalg.eigh(jacobi)
    return mean + sd * gauss_scores, np.abs(vectors[:, 0, :])
