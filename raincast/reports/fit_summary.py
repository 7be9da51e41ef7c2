"""What is said and shown about a fit."""

from collections.abc import Sequence

import numpy as np

from raincast.field.kernel import drift, whitening
from raincast.field.parameters import names
from raincast.field.sampling.summary import ParameterSummary, labelled
from raincast.field.simulation import gauge_rain, simulate
from raincast.fitting.training import Job
from raincast.records import iso
from raincast.reports.fit_report import FitReport, KernelShape
from raincast.storage.posterior import Posterior

REPLICATES, LONGEST = 6, 3000  # free runs to set beside the observations, and their steps


def describe(posterior: Posterior) -> tuple[str, ...]:
    """Which inputs the model uses."""
    fitted, threshold = posterior.fitted, posterior.fitted.structure.threshold
    period = f"{iso(posterior.start)} to {iso(posterior.end)}"
    notes = [
        f"Preset {posterior.settings['preset']}, {fitted.gauges} gauges, {period}.",
        f"Covariates: {', '.join(fitted.regressors.terms) or 'none'}. Wind: {fitted.regressors.wind}.",
    ]
    if threshold:
        notes.append(f"Gauge resolution: {2 * threshold:.3g} mm.")
    if fitted.calibration:
        notes.append(f"Calibrated on: {', '.join(fitted.calibration.inputs)}.")
    return tuple(notes)


def gather(job: Job, posterior: Posterior, parameters: Sequence[ParameterSummary]) -> FitReport:
    """What the page shows, but for its description and notes."""
    fitted, problem, rng = posterior.fitted, job.problem, np.random.default_rng(job.config.sampler.seed)
    panel, priors, kernel = problem.panel, problem.priors, None
    if fitted.structure.dynamics == "convolution":
        matrix = whitening(fitted.central)
        kernel = KernelShape(matrix.T @ matrix, drift(fitted.central, fitted.regressors.usual_wind))
    simulated = []
    for p in fitted.thinned(REPLICATES):
        run = simulate(fitted.structure, fitted.layout, p, panel.design[-LONGEST:], panel.wind[-LONGEST:], rng)
        simulated.append(gauge_rain(run.latent[:, : fitted.gauges], p.lam, fitted.structure.threshold, fitted.step))
    sampled = {label: k for label, k in labelled(priors, fitted.regressors.terms).items() if k in priors.free}
    before = {label: priors.prior(names(priors.terms)[k]).draw(20_000, rng) for label, k in sampled.items()}
    return FitReport(
        converged=posterior.converged,
        ess_target=job.config.sampler.ess,
        parameters=parameters,
        draws={label: fitted.draws[..., k] for label, k in sampled.items()},
        prior_draws={label: draws for label, draws in before.items() if len(draws)},
        spectral_radius=fitted.spectral_radius,
        stations=fitted.nodes.take(np.arange(fitted.gauges)),
        kernel=kernel,
        observed=panel.rain[-LONGEST:, : fitted.gauges],
        simulated=np.array(simulated),
    )
