"""Which of a spec's methods run on these data."""

from collections.abc import Sequence

from nami_cli.errors import EstimationError
from nami_cli.methods.nami.estimability import require_overlap
from nami_cli.results.common import Notice
from nami_cli.spec import Spec
from nami_cli.spec.methods import DEFAULT_METHODS, METHODS
from nami_cli.trial import Trial


def choose_methods(spec: Spec, trial: Trial) -> tuple[Sequence[str], tuple[Notice, ...]]:
    """The methods, and a note on any that is left out. The primary one never is."""
    methods, notes = (spec.methods, ()) if spec.methods else _default_methods(spec, trial)
    models = [name for name in methods if METHODS[name].is_model]
    if spec.inference.interval != "score" or not models or spec.primary_method in models:
        return methods, notes
    # A score interval has an answer for an arm without events, where no model has a maximum.
    try:
        require_overlap(trial)
    except EstimationError as error:
        names = " and ".join(METHODS[name].words.in_sentence for name in models)
        note = Notice("model_left_out", f"The analysis leaves out {names}: {error.message}.")
        return [name for name in methods if name not in models], (*notes, note)
    return methods, notes


def _default_methods(spec: Spec, trial: Trial) -> tuple[Sequence[str], tuple[Notice, ...]]:
    censored = [column.name for column in trial.covariates if column.is_censored]
    if not censored or METHODS[spec.primary_method].conditional:
        return DEFAULT_METHODS, ()
    message = f"LTM is left out: a regression cannot use the censored covariate `{censored[0]}`."
    return ("mi", "nami"), (Notice("ltm_left_out", message),)
