"""Methods and options that the rest of a spec rules out."""

import pytest

from nami_cli.spec.base import Conflict
from nami_cli.spec.method_checks import check_methods
from nami_cli.spec.methods import suitable_methods
from nami_cli.spec.options import Options


@pytest.mark.parametrize(
    ("method", "outcome", "offered"),
    [
        (
            "lrcl",
            {"outcome_type": "binary"},
            ", mixed, ystd, tmle, tmle_xgb, standardisation, mantel_haenszel, chi_squared, fisher",
        ),
        ("tmle", {"outcome_type": "survival"}, ", cox, ystd, lrcl, log_rank"),
        (
            "ystd",
            {"outcome_type": "continuous"},
            ", ancova, mmrm, mixed, standardisation, mantel_haenszel, wilcoxon",
        ),
        (
            "standardisation",
            {"outcome_type": "ordinal"},
            ", mantel_haenszel, chi_squared, wilcoxon",
        ),
        ("lrcl", {"outcome_type": "survival", "interval_censored": True}, ""),
        ("tmle", {"outcome_type": "binary", "link": "probit"}, ""),
        ("ystd", {"outcome_type": "survival", "link": "logit"}, ""),
    ],
)
def test_an_unsuitable_method_is_refused_with_those_that_suit(method, outcome, offered):
    with pytest.raises(Conflict, match=f"`{method}`") as caught:
        check_methods(["mi", method], Options(), **outcome)
    assert caught.value.hint.endswith(f"mi, nami, ltm, unadjusted, augmented{offered}")


def test_a_censored_covariate_is_named():
    with pytest.raises(Conflict, match="censored covariate `relapse`"):
        check_methods(["tmle"], Options(), outcome_type="binary", censored_covariates=["relapse"])


@pytest.mark.parametrize(
    ("methods", "outcome_type", "options", "key"),
    [
        (["mi"], "survival", {"ties": "breslow"}, "options.ties"),
        (["ystd"], "binary", {"tmle": {"folds": 5}}, "options.tmle"),
        (None, "binary", {"missing_covariates": "impute"}, "options.missing_covariates"),
        (["ystd"], "binary", {"ystd": {"centre": True}}, "options.ystd.centre"),
        (["lrcl"], "survival", {"lrcl": {"stratified": True}}, "options.lrcl.stratified"),
    ],
)
def test_an_option_that_could_do_nothing_is_refused(methods, outcome_type, options, key):
    with pytest.raises(Conflict) as caught:
        check_methods(methods, Options.model_validate(options), outcome_type=outcome_type)
    assert ".".join(caught.value.key) == key


@pytest.mark.parametrize("outcome_type", ["continuous", "binary", "ordinal", "survival"])
def test_defaults_written_out_suit_any_choice_of_methods(outcome_type):
    written = Options.model_validate(Options().model_dump())
    for methods in (None, suitable_methods(outcome_type)):
        assert check_methods(methods, written, outcome_type=outcome_type) is None
