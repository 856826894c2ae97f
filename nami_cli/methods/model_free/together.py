"""Every arm's summary, adjusted to the covariates of all patients.

With x the covariates and m an arm's summary, the arm's adjusted summary is

    link(adjusted m) = link(m) - (the arm's mean of x - all patients' mean of x) (b + d)

The link is the logit for a proportion, the logarithm for a rate, and otherwise none. All arms share
the slopes b. An arm's own departure d has a much narrower prior, so it counts only where the data
insist on it. Randomisation gives the correction a mean of zero, whatever the slopes are.

Both come from one regression of every patient's residual r in their own arm. With s the variance
function at the arm's summary, r has a slope of s (b + d) and a variance in proportion to s. So
r / sqrt(s) is regressed on sqrt(s) x. An arm with no events stays as it is.

In a small trial, an arm with more events by chance would then move further by chance too. So s is
taken at summaries that are shrunk towards their mean, as far as chance explains their differences.
"""

import numpy as np

from nami_cli.arrays import Floats, Mask, row_blocks
from nami_cli.design.base import Design
from nami_cli.linearised import TRANSFORMS, Linearised
from nami_cli.methods.arm_samples import ArmSamples
from nami_cli.methods.model_free.working_model import WorkingModel
from nami_cli.results.effects import SUMMARIES


def adjust_together(design: Design, samples: ArmSamples, *, flexible: bool) -> Linearised:
    kind, arms = SUMMARIES[samples.summary], samples.arms
    link, whole = TRANSFORMS[kind.transform], kind.whole(samples.time)
    with np.errstate(all="ignore"):
        spread = np.where(np.isfinite(arms.values), 1 / link.slope(arms.values / whole), 0.0)
    if not (moves := spread > 0).any():
        return arms
    steady = np.zeros(len(moves))
    steady[moves] = 1 / link.slope(_shrunk(design, arms, moves) / whole)
    errors = _predicted_errors(design, arms.as_fitted, steady / steady.max(), flexible)
    plain = Linearised(arms.values[moves] / whole, arms.influence[:, moves] / whole)
    steps = errors.combined(np.eye(len(moves))[moves] / (whole * spread[moves, None]))
    adjusted = (plain.transformed(link) - steps).transformed_back(link)
    values, influence = arms.values.copy(), arms.influence.copy()
    values[moves], influence[:, moves] = whole * adjusted.values, whole * adjusted.influence
    return Linearised(values, influence)


def _shrunk(design: Design, arms: Linearised, chosen: Mask) -> Floats:
    """Return the empirical Bayes estimates of the chosen arms' summaries."""
    values, sizes = arms.values[chosen], design.trial.arm_sizes[chosen]
    variances = design.mean_square(arms.influence[:, chosen]).diagonal()
    noise = np.mean(sizes * variances) / sizes
    if len(values) < 2 or not noise.all():
        return values
    mean, between = np.average(values, weights=sizes), max(values.var(ddof=1) - noise.mean(), 0)
    return mean + (values - mean) * between / (between + noise)


def _predicted_errors(
    design: Design, influence: Floats, spread: Floats, flexible: bool
) -> Linearised:
    """Return the part of each arm's error that the covariates predict, on its summary's scale."""
    trial, rows = design.trial, design.trial.outcome.present
    arm, sizes, everybody = trial.arm[rows], trial.arm_sizes, trial.weights.sum()
    # Over the arm's share, a residual is an influence value. An arm that stays has no residuals.
    to_influence = (np.sqrt(spread) * everybody / sizes)[arm]
    own = np.nan_to_num(influence[rows, arm])
    residuals = np.divide(own, to_influence, out=np.zeros(len(arm)), where=to_influence > 0)
    model = WorkingModel(design, design.cell_units(rows), rows, residuals, np.sqrt(spread)[arm])
    terms, priors = model.terms(flexible=flexible)
    departures, priors = model.departures(terms, priors, arm)
    slopes, fitted = model.regress(terms, priors, (departures, arm))
    by_arm = departures.slopes_by_arm(slopes, len(sizes)) * spread

    totals = terms.totals(arm, design.weighted.weights[rows])
    imbalance = totals / sizes[:, None] - totals.sum(axis=0) / sizes.sum()
    explained = np.zeros_like(influence)
    explained[rows] = np.eye(len(sizes))[arm] * (fitted * to_influence)[:, None]
    # The mean of all patients' covariates has an error of its own.
    centred, pull = model.centred(terms), model.importance * everybody / sizes.sum()
    predicted = [centred(block) @ by_arm for block in row_blocks(len(arm), terms.count)]
    explained[rows] -= pull[:, None] * np.vstack(predicted)
    return Linearised(np.einsum("ap,pa->a", imbalance, by_arm), explained)
