import unittest

import dimod
import numpy as np
import pytest

from gpusearch.sampler import GpusearchSampler


@dimod.testing.load_sampler_bqm_tests(GpusearchSampler)
class TestDimodsOwnSuite(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(GpusearchSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_energies_equal_the_exact_solvers_offset_included(vartype):
    for seed in range(4):
        model = dimod.generators.gnp_random_bqm("abcdefghij", 0.7, vartype, random_state=seed)
        model.scale(-1), model.add_linear_from((v, 1.7) for v in "aceg")
        model.offset = 12.5
        samples = GpusearchSampler().sample(model, num_reads=7, seed=seed, beta_range=(0.1, 4))
        dimod.testing.assert_sampleset_energies(samples, model)
        assert len(samples) == 7
        assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(model).first.energy)


def test_a_hundred_independent_spins_follow_their_tiny_fields():
    fields = np.random.default_rng(0).choice([-0.001, 0.001], 100)
    best = GpusearchSampler().sample_ising(dict(enumerate(fields)), {}).first
    assert [best.sample[v] for v in range(100)] == (-np.sign(fields)).tolist()
    assert best.energy == pytest.approx(-0.1)


def test_a_seed_repeats_and_a_warm_start_survives_an_interruption():
    model, sampler = dimod.generators.ran_r(1, 60, seed=0), GpusearchSampler()
    first = sampler.sample(model, seed=1, num_reads=3)
    np.testing.assert_array_equal(first.record, sampler.sample(model, seed=1, num_reads=3).record)
    again = sampler.sample(model, initial_states=first, time_limit=300, interrupt_function=lambda: True)
    assert again.info["stop_reason"] == "interrupted" and again.first.energy <= first.first.energy


def test_an_unknown_keyword_warns():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        GpusearchSampler().sample_qubo({(0, 1): 1}, colour="red")


def test_it_reports_timing_takes_no_initial_states_and_returns_distinct_optima():
    model = dimod.BQM.from_ising({}, {(u, v): 1 for u in range(6) for v in range(u)})
    samples = GpusearchSampler().sample(model, num_reads=4, initial_states=[], seed=0)
    assert set(samples.info["timing"]) == {"preprocessing_ns", "sampling_ns", "postprocessing_ns"}
    assert samples.aggregate().record.energy.tolist() == [-3] * 4
