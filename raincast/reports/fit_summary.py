"""What is said and shown about a fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raincast.field.kernel import drift, whitening
from raincast.field.parameters import names
from raincast.field.sampling.chains import Chains
from raincast.field.sampling.summary import ParameterSummary, labelled, summarise
from raincast.field.simulation import simulate
from raincast.fitting.job import Job
from raincast.records import some
from raincast.reports.clock import clock
from raincast.reports.fit_report import FitReport, KernelShape
from raincast.storage.posterior import Posterior

REPLICATES = 6  # free runs to set beside the observations
LONGEST = 3000  # their steps


def describe(job: Job, posterior: Posterior) -> tuple[str, ...]:
    """Which inputs the model uses, and where it approximates."""
    fitted = posterior.fitted
    field = fitted.fields[0]
    period = " to ".join(clock(time, zone=job.config.report.zone) for time in (posterior.start, posterior.end))
    notes = [
        f"Preset {posterior.settings['preset']}, {fitted.gauges} gauges, {period}.",
        f"Covariates: {', '.join(field.regressors.terms) or 'none'}. Wind: {field.regressors.wind}.",
    ]
    if field.structure.threshold:
        notes.append(f"Gauge resolution: {2 * field.structure.threshold:.3g} mm.")
    if margins := [region.margins for region in fitted.regions if region.margins]:
        terms = dict.fromkeys(term for one in margins for term in one.terms)
        notes.append(f"Calibrated on: {', '.join(terms) or 'nothing, since training had too little rain'}.")
        if terms and (dry := sum(not one.regressions for one in margins)):
            notes.append(f"{dry} of {len(margins)} regions had too little rain to be calibrated.")
    if len(fitted.regions) > 1:
        notes.append(f"The network is fitted as {len(fitted.regions)} overlapping regions.")
    notes += job.approximations
    if len(job.pieces) > 1:
        notes.append(f"Parameters without a label are those of {job.pieces[0].label}.")
    return tuple(notes)


def parameter_summaries(job: Job, runs: Sequence[Chains]) -> tuple[ParameterSummary, ...]:
    """Those of the first piece under their plain names, then the others with their piece's label."""
    rows = []
    for k, (piece, field, chains) in enumerate(zip(job.pieces, job.fitted.fields, runs, strict=True)):
        for row in summarise(chains, piece.problem.priors, field.regressors.terms):
            rows.append(replace(row, name=f"{row.name} ({piece.label})") if k else row)
    return tuple(rows)


def warnings(job: Job, posterior: Posterior, runs: Sequence[Chains], kept_older: bool) -> list[str]:
    labels = [piece.label for piece in job.pieces]
    sentences = [
        f"{label}: {warning}" if label else warning
        for label, chains in zip(labels, runs, strict=True)
        for warning in chains.warnings
    ]
    unconverged = [label for label, chains in zip(labels, runs, strict=True) if not chains.converged]
    if unconverged and len(runs) > 1:
        sentences.append(f"{len(unconverged)} of {len(runs)} pieces did not converge: {some(unconverged)}.")
    if kept_older:
        sentences.append("The converged posterior.nc is kept; this fit is in posterior-unconverged.nc.")
    if (radius := posterior.fitted.spectral_radius) >= 1:
        sentences.append(
            f"The propagator's spectral radius is {radius:.2f}, so long forecasts and simulations can grow without "
            "bound. model.scale_rows: true keeps it below 1."
        )
    return sentences


def report(job: Job, posterior: Posterior, parameters: Sequence[ParameterSummary], notes: Sequence[str]) -> FitReport:
    """The page shows the first piece."""
    region = posterior.fitted.regions[0]
    field = region.fields[0]
    priors = job.pieces[0].problem.priors
    rng = np.random.default_rng(job.config.sampler.seed)
    kernel = None
    if field.structure.dynamics == "convolution":
        matrix = whitening(field.central)
        kernel = KernelShape(matrix.T @ matrix, drift(field.central, field.regressors.usual_wind))

    times = job.observations.times[-LONGEST:]
    known = region.known_at(times[-1:], job.observations, job.nwp, region.nodes)
    known = known.series(times[0] - known.step, times[-1])
    panel = region.panel(field, known)
    simulated = []
    for p in field.thinned(REPLICATES):
        run = simulate(field.structure, field.nodes, p, panel.design, panel.wind, rng)
        simulated.append(region.field_rain(run.latent, p.lam, known)[:, : region.gauges])

    labels = labelled(priors, field.regressors.terms)
    sampled = {label: k for label, k in labels.items() if k in priors.free}
    before = {label: priors.prior(names(priors.terms)[k]).draw(20_000, rng) for label, k in sampled.items()}
    return FitReport(
        converged=posterior.converged,
        ess_target=job.config.sampler.ess,
        parameters=parameters[: len(labels)],
        draws={label: field.draws[..., k] for label, k in sampled.items()},
        prior_draws={label: draws for label, draws in before.items() if len(draws)},
        spectral_radius=field.spectral_radius,
        stations=region.nodes.take(np.arange(region.gauges)),
        kernel=kernel,
        observed=known.observed("precipitation"),
        simulated=np.array(simulated),
        description=" ".join(describe(job, posterior)),
        notes=notes,
    )
