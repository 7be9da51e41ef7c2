"""Other ways to fit the paper's model: its own sampler in plain NumPy, NumPyro's NUTS, and GPBoost's version."""

import time

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from raincast.field.parameters import Parameters
from raincast.field.structure import Problem
from raincast.records import Array

GPBOOST_ITERATIONS = 1000  # its default


def _kernels(xp, problem: Problem, rho1, c, alpha, u):
    """(time, node, node), in NumPy or JAX."""
    turn = xp.array([[xp.cos(alpha), xp.sin(alpha)], [-c * xp.sin(alpha), c * xp.cos(alpha)]]) / rho1
    s, m = (problem.nodes.xy - problem.nodes.xy.mean(0)) @ turn.T, u * problem.panel.wind @ turn.T
    a, b = (s[:, None, k] - s[None, :, k] - m[:, k, None, None] for k in (0, 1))
    return xp.exp(-a * a - b * b) * problem.nodes.areas


def _ffbs(z: Array, moves: Array, noise: Array, tau2: float, rng: np.random.Generator) -> Array:
    steps, n = z.shape
    mean, cov, ahead = np.zeros((steps + 1, n)), np.zeros((steps + 1, n, n)), np.zeros((steps, n, n))
    cov[0], nugget = noise, tau2 * np.eye(n)
    for t in range(steps):
        ahead[t] = moves[t] @ cov[t] @ moves[t].T + noise
        gain, guess = np.linalg.solve(ahead[t] + nugget, ahead[t]).T, moves[t] @ mean[t]
        mean[t + 1], cov[t + 1] = guess + gain @ (z[t] - guess), tau2 * gain
    cross = moves @ cov[:-1]
    back = np.linalg.solve(ahead, cross).transpose(0, 2, 1)
    shocks = np.linalg.cholesky(cov[:-1] - back @ cross) @ rng.normal(size=(steps, n, 1))
    xi = mean + np.vstack([(shocks - back @ (moves @ mean[:-1, :, None]))[..., 0], np.zeros(n)])
    xi[-1] += np.linalg.cholesky(cov[-1]) @ rng.normal(size=n)
    for t in reversed(range(steps)):
        xi[t] += back[t] @ xi[t + 1]
    return xi


def numpy_iteration_seconds(problem: Problem, p: Parameters, iterations: int = 60) -> float:
    """The bulk of one iteration: drawing W, FFBS, and one proposal's kernels. The conjugate steps are left out."""
    rng, rain, trend, tau = np.random.default_rng(1), problem.panel.rain, problem.panel.design @ p.beta, p.tau2**0.5
    noise, dry = p.sigma2 * np.exp(-problem.nodes.distances / p.rho0), ~(rain > 0)
    xi, start = np.zeros((len(rain) + 1, rain.shape[1])), time.process_time()
    for _ in range(iterations):
        eta, w = trend + xi[1:], rain ** (1 / p.lam)
        w[dry] = eta[dry] + tau * ndtri_exp(np.log(rng.random(dry.sum())) + log_ndtr(-eta[dry] / tau))
        xi = _ffbs(w - trend, p.phi * _kernels(np, problem, p.rho1, p.c, p.alpha, p.u), noise, p.tau2, rng)
    return (time.process_time() - start) / iterations


def nuts(problem: Problem, p: Parameters, xi: Array, warmup: int, draws: int) -> tuple[Array, float]:
    """NUTS on the model as written, with W integrated out, from a posterior draw.

    Returns the draws (draw, parameter) and their CPU seconds, without the warm-up.
    """
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    numpyro.enable_x64()
    rain, wet = problem.panel.rain, problem.panel.rain > 0
    amounts = np.where(wet, rain, 1.0)

    def model() -> None:
        def flat(name: str, support=dist.constraints.positive, shape=()):
            return numpyro.sample(name, dist.ImproperUniform(support, (), shape))

        lam, tau2, sigma2, phi = map(flat, ("lam", "tau2", "sigma2", "phi"))
        beta, field = flat("beta", dist.constraints.real, p.beta.shape), flat("xi", dist.constraints.real, xi.shape)
        rho0, rho1 = (numpyro.sample(name, dist.Gamma(1000.0, 10.0)) for name in ("rho0", "rho1"))
        c, alpha = numpyro.sample("c", dist.Gamma(1.0, 1.0)), numpyro.sample("alpha", dist.Uniform(0, np.pi / 2))
        kernels = _kernels(jnp, problem, rho1, c, alpha, numpyro.sample("u", dist.Normal(0, 100)))
        shocks = field.at[1:].add(-phi * jnp.einsum("tij,tj->ti", kernels, field[:-1]))
        noise = dist.MultivariateNormal(covariance_matrix=sigma2 * jnp.exp(-problem.nodes.distances / rho0))
        eta, tau = problem.panel.design @ beta + field[1:], jnp.sqrt(tau2)
        measured = dist.Normal(eta, tau).log_prob(amounts ** (1 / lam)) + np.log(amounts) / lam - jnp.log(lam)
        cells = jnp.where(wet, measured, jnp.where(rain == 0, jax.scipy.special.log_ndtr(-eta / tau), 0))
        numpyro.factor("rest", noise.log_prob(shocks).sum() + cells.sum() - jnp.log(tau2 * sigma2))

    start = numpyro.infer.init_to_value(values={name: jnp.asarray(x) for name, x in {**p._asdict(), "xi": xi}.items()})
    chain = numpyro.infer.MCMC(
        numpyro.infer.NUTS(model, init_strategy=start, max_tree_depth=7),
        num_warmup=warmup,
        num_samples=draws,
        progress_bar=False,
    )
    chain.warmup(jax.random.key(1))
    jax.block_until_ready(chain.post_warmup_state)
    began = time.process_time()
    chain.run(jax.random.key(2))
    found = [np.reshape(values, (draws, -1)) for name, values in chain.get_samples().items() if name != "xi"]
    return np.hstack(found), time.process_time() - began


def gpboost_quantiles(rain: Array, gauges: Array, sites: Array, rows: Array, levels: Array) -> Array:
    """(row, site, level) mm, from `rain` (time, gauge) and coordinates in km.

    GPBoost has the paper's likelihood, max(0, W)^lambda, over a space-time Matérn field without advection. It
    maximises a Vecchia-Laplace approximation, so its parameters are a point estimate.
    """
    import gpboost

    def coordinates(times: Array, xy: Array) -> Array:
        return np.column_stack([np.repeat(times, len(xy)), np.tile(xy, (len(times), 1))])

    known = np.isfinite(rain).ravel()
    model = gpboost.GPModel(
        gp_coords=coordinates(np.arange(len(rain)), gauges)[known],
        likelihood="zero_censored_power_transformed_normal",
        cov_function="matern_space_time",
        cov_fct_shape=0.5,
        gp_approx="vecchia",
        num_neighbors=20,
        matrix_inversion_method="cholesky",
        num_parallel_threads=1,
    )
    model.fit(rain.ravel()[known], X=np.ones((known.sum(), 1)), params={"maxit": GPBOOST_ITERATIONS})
    wanted = coordinates(rows, sites)
    field = model.predict(
        gp_coords_pred=wanted, X_pred=np.ones((len(wanted), 1)), predict_var=True, predict_response=False
    )
    nugget_sd, power = model.get_aux_pars(format_pandas=False)
    latent = field["mu"][:, None] + np.sqrt(field["var"] + nugget_sd**2)[:, None] * ndtri(levels)
    return (np.maximum(latent, 0) ** power).reshape(len(rows), len(sites), -1)
