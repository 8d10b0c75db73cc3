"""The running sums against adding up every assignment of grades to cells."""

from itertools import pairwise, product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import logsumexp

from pdprior.engine.scale.links import Link, overlap
from pdprior.engine.scale.sums import sum_over


def random_chain(random, starts, steepness):
    spans = [slice(start, start + int(random.integers(2, 6))) for start in sorted(starts)]

    def noise(span):
        return random.normal(size=span.stop - span.start)

    links = [Link(a, b, noise(a), noise(b), noise(overlap(a, b))) for a, b in pairwise(spans)]
    return spans, links, [steepness * np.array([noise(span), 1e-3 * noise(span)]) for span in spans]


def log_weight(cells, spans, links, own):
    total = sum(values[cell - span.start] for values, cell, span in zip(own, cells, spans, strict=True))
    for link, (i, j) in zip(links, pairwise(cells), strict=True):
        if i > j:
            return -np.inf
        tie = link.tie[j - overlap(link.source, link.target).start] if i == j else None
        total += link.leave[i - link.source.start] + link.enter[j - link.target.start] if tie is None else tie
    return total


@given(st.integers(0, 10**6), st.lists(st.integers(0, 7), min_size=1, max_size=4), st.sampled_from([1, 100, 5000]))
def test_totals_and_marginals_however_steep_the_likelihood(seed, starts, steepness):
    random = np.random.default_rng(seed)
    spans, links, own = random_chain(random, starts, steepness)
    sums = sum_over(own, links, spans[-1], random.random((2, len(spans))))
    every = np.array(list(product(*(range(span.start, span.stop) for span in spans))))
    for row in range(2):
        weights = np.array([log_weight(cells, spans, links, [values[row] for values in own]) for cells in every])
        assert sums.log_total[row] == approx(logsumexp(weights), abs=1e-8)
        for grade, span in enumerate(spans):
            exact = np.bincount(every[:, grade] - span.start, np.exp(weights - logsumexp(weights)))
            assert sums.marginals[grade][row] == approx(exact, abs=1e-9)
        assert log_weight(sums.cells[row], spans, links, [values[row] for values in own]) > weights.max() - 30


def test_draws_have_the_joint_distribution():
    random = np.random.default_rng(1)
    spans, links, own = random_chain(random, [0, 1, 1], 1)
    sums = sum_over([values[:1] for values in own], links, spans[-1], random.random((200_000, 3)))
    drawn, counts = np.unique(sums.cells, axis=0, return_counts=True)
    weights = [log_weight(cells, spans, links, [values[0] for values in own]) for cells in drawn]
    assert counts / 200_000 == approx(np.exp(weights - sums.log_total[0]), abs=0.004)
