"""The compiled helpers of host jobs, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpusearch.backends.rng import permutation
from gpusearch.search import csr, replicas
from gpusearch.search.temperatures import MAX_BANDS, Bands, Cooling, typical
from tests.support import awkward_graphs


@given(st.lists(st.integers(0, 6).map(float) | st.floats(0, 1e18)))
def test_the_typical_value_is_the_median_of_the_positive_ones(values):
    positive = sorted(value for value in values if value > 0) or [1]
    assert typical(np.array(values, float)) == positive[len(positive) // 2]


def test_every_permutation_is_about_as_likely():
    orders, counts = np.unique([permutation(4, key) for key in range(4800)], axis=0, return_counts=True)
    assert (np.sort(orders) == np.arange(4)).all() and len(orders) == 24 and 150 < counts.min() < counts.max() < 250


@given(awkward_graphs(10**9))
def test_sums_orders_and_padding_follow_the_edges(graph):
    own = csr.of(graph, graph.weights)
    sums, padded = csr.weight_sums(own), replicas.padded(own)
    np.testing.assert_array_equal(sums.signed, own.row_sums(own.weights))
    np.testing.assert_array_equal(sums.strengths, own.row_sums(np.abs(own.weights)))
    np.testing.assert_allclose(sums.fields**2, own.row_sums(own.weights.astype(float) ** 2))
    assert sums.largest == sums.strengths.max()
    assert csr.by_degree(own).tolist() == sorted(np.flatnonzero(own.degrees), key=lambda v: own.degrees[v])
    assert padded.degrees.tolist() == (-(-own.degrees // replicas.GROUP) * replicas.GROUP).tolist()
    np.testing.assert_array_equal(padded.neighbors[padded.weights != 0], own.neighbors)


@given(st.lists(st.integers(1, 9) | st.integers(1, 2**60), min_size=1))
def test_a_vertex_is_in_a_band_of_about_its_strength_and_every_band_cools(values):
    strengths = np.array(values, float)
    bands = Bands.by_strength(strengths, 1000)
    errors = np.log2(bands.weights[bands.tables // replicas.TABLE] * typical(strengths) / strengths)
    width = max(1 / 3, np.ptp(np.log2(strengths)) / (MAX_BANDS - 2))
    assert np.abs(errors).max() <= 0.501 * width and len(set(bands.tables)) == len(bands.weights) <= MAX_BANDS
    temperature = bands.schedule(Cooling()).temperature
    assert (np.diff(temperature, axis=0) <= 0).all() and temperature[0].any() and not temperature[-1].any()
