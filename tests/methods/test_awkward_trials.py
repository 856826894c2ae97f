"""Small random trials that are hard on the solver, one for each kind of trouble."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.random_trials import random_trial
from nami_cli.design.base import Design
from nami_cli.errors import ConvergenceError
from nami_cli.inference.calibrated import Calibrated
from nami_cli.methods.nami import ltm
from nami_cli.methods.nami.joint import fit_joint
from nami_cli.results.effects import Target
from nami_cli.spec.treatment import Treatment


@pytest.mark.parametrize("seed", [200173, 200432], ids=["flat basis", "separated level"])
def test_a_profile_does_not_run_off_along_a_flat_direction(seed):
    trial = random_trial(seed)
    shift = trial.outcome.kind.own_effect(trial.outcome.basis, trial.outcome.link)
    spec = SimpleNamespace(times=(), treatment=Treatment(column="arm", control="a"))
    fit = ltm.estimate(trial, spec, Target(shift, None, "conditional"))
    estimate = fit.against_control()
    low, high = Calibrated(fit, estimate, Design(trial), "ltm").limits(0.95)
    error = np.sqrt(estimate.covariance.diagonal())
    assert (estimate.values - 4 * error < low < high < estimate.values + 4 * error).all()


def test_the_lattice_takes_over_where_it_moves_the_effect():
    estimate = fit_joint(random_trial(200171))
    assert estimate.lattice.move > 0.01
    assert estimate.lattice.taken_over
    assert estimate.loglik > estimate.fit.loglik + estimate.lattice.gap
    assert not np.allclose(estimate.effects, estimate.fit.parameters[estimate.indices], atol=1e-3)


def test_a_fit_against_the_wall_stops_at_the_noise_of_its_gradient():
    estimate = fit_joint(random_trial(200221))
    assert estimate.fit.point.penalty > 0
    assert estimate.fit.iterations < 50


def test_information_that_has_vanished_is_not_taken_for_a_saddle():
    estimate = fit_joint(random_trial(3808))
    assert -estimate.fit.hessian.diagonal().max() < 1e-6
    assert estimate.covariance.diagonal().max() < 1


def test_a_likelihood_without_a_maximum_is_not_called_converged():
    """Tied times let the density at one of them grow without bound."""
    with pytest.raises(ConvergenceError, match="did not converge"):
        fit_joint(random_trial(2754))
