import arviz
import numpy as np
import pytest
from scipy import signal, stats

from raincast.field.sampling.convergence import bulk_ess, rhat
from raincast.field.sampling.summary import mode


@pytest.mark.parametrize("shape", [(4, 1000), (2, 301), (3, 40)])
@pytest.mark.parametrize(("memory", "apart"), [(0, 0), (0.95, 0), (-0.4, 0), (0.5, 2)])
def test_diagnostics_match_arviz(shape, memory, apart):
    rng = np.random.default_rng(5)
    draws = signal.lfilter([1], [1, -memory], rng.standard_t(4, shape)) + apart * np.arange(shape[0])[:, None]
    draws[:, 1::7] = draws[:, :-1:7]  # rejections make ties
    assert bulk_ess(draws) == pytest.approx(float(arviz.ess(draws)), rel=0.01)
    assert rhat(draws) == pytest.approx(float(arviz.rhat(draws)), abs=1e-6)


def test_chains_that_never_move_have_not_converged():
    stuck = np.repeat([[1.0], [2.0]], 50, axis=1)
    assert bulk_ess(stuck) == 0
    assert rhat(stuck) > 100


def test_the_mode_of_a_skewed_density():
    assert mode(stats.gamma(4).ppf(np.linspace(0, 1, 5002)[1:-1])) == pytest.approx(3, abs=0.3)
