import arviz
import numpy as np
import pytest
from scipy import signal, stats

from raincast.field.sampling.convergence import bulk_ess, rhat, tail_ess
from raincast.field.sampling.summary import mode


@pytest.mark.parametrize("shape", [(4, 1000), (2, 301), (3, 40)])
@pytest.mark.parametrize(("memory", "apart"), [(0, 0), (0.95, 0), (-0.4, 0), (0.5, 2)])
def test_diagnostics_match_arviz(shape, memory, apart):
    rng = np.random.default_rng(5)
    draws = signal.lfilter([1], [1, -memory], rng.standard_t(4, shape)) + apart * np.arange(shape[0])[:, None]
    draws[:, 1::7] = draws[:, :-1:7]  # rejections make ties
    assert bulk_ess(draws) == pytest.approx(float(arviz.ess(draws)), rel=0.01)
    assert tail_ess(draws) == pytest.approx(float(arviz.ess(draws, method="tail")), rel=0.01)
    assert rhat(draws) == pytest.approx(float(arviz.rhat(draws)), abs=1e-6)


def test_chains_that_never_move_have_not_converged():
    stuck = np.repeat([[1.0], [2.0]], 50, axis=1)
    assert bulk_ess(stuck) == 0
    assert rhat(stuck) > 100


def test_the_mode_of_a_skewed_density():
    assert mode(stats.gamma(4).ppf(np.linspace(0, 1, 5002)[1:-1])) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("value", [1e-300, 0.3, 1e300])
def test_the_mode_of_draws_that_differ_only_in_their_last_digit(value):
    assert mode(np.tile([value, np.nextafter(value, np.inf)], 50)) == pytest.approx(value, rel=1e-15)


def test_draws_that_are_not_numbers_have_no_mode():
    assert np.isnan(mode(np.array([1.0, 2.0, np.inf])))
