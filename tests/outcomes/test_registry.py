"""Every registered type is whole, and code that does not know a type fails."""

from dataclasses import replace

import numpy as np
import pytest

from nami_cli.analysis.loading import load
from nami_cli.methods import estimate_by
from nami_cli.outcomes import kind_of
from nami_cli.report.fit.displays import display_of
from nami_cli.results.effects import EFFECTS, SUMMARIES
from nami_cli.results.observed import Observed
from nami_cli.results.outcomes import OUTCOME_TYPES
from nami_cli.spec import load_spec
from nami_cli.spec.effect import suitable_effects
from nami_cli.spec.outcome import Outcome
from tests.made_trials import analysed, made_trial, rows_for, spec_for


def plain_spec(name):
    return spec_for(name, effect=None if OUTCOME_TYPES[name].has_default_effect else "hazard_ratio")


PAIRS = [
    (name, effect)
    for name in OUTCOME_TYPES
    for effect in suitable_effects(load_spec(plain_spec(name)).outcome)
    if not effect.needs_test
]


@pytest.mark.parametrize("name", OUTCOME_TYPES)
def test_an_entry_names_only_what_exists(name):
    entry, spec = OUTCOME_TYPES[name], plain_spec(name)
    outcome = load(spec, rows_for(spec, made_trial()))[1].outcome
    assert set(entry.keys) <= Outcome.model_fields.keys()
    assert set(entry.effects) <= EFFECTS.keys()
    assert set(entry.summaries) == kind_of(name).summaries(outcome).keys() <= SUMMARIES.keys()


@pytest.mark.parametrize(("name", "effect"), PAIRS, ids=lambda each: getattr(each, "name", each))
def test_the_default_methods_estimate_every_effect_of_every_type(name, effect):
    named = {"name": effect.name, "at": 1 if effect.is_timed else None}
    frame = made_trial(patients=400).assign(y=lambda f: np.exp(f.y) if effect.of_logs else f.y)
    result = analysed(frame, name, edition=2, effect=named)
    first = result.results[0]
    for each in result.results:
        assert each.effect == effect.key
        assert abs(each.estimate - first.estimate) < 2 * first.std_error


def test_an_unknown_type_has_no_kind():
    with pytest.raises(ModuleNotFoundError):
        kind_of("recurrence")


def test_a_model_refuses_an_outcome_without_a_margin():
    spec, trial, _ = load(spec_for("count"), made_trial())
    with pytest.raises(NotImplementedError, match="no margin"):
        estimate_by("mi", trial, spec)


def test_observed_results_that_no_display_knows_are_not_drawn_as_something_else():
    bare = (Observed(arm="a", visit=None, n=3, missing=0),)
    with pytest.raises(NotImplementedError):
        display_of(replace(analysed(made_trial(), "count"), observed=bare))
