"""What readers are told of each method."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_USUAL_SENTENCE = (
    "The {fit.estimand} {fit.effect} was estimated by {fit.description} ({fit.details})."
)


@dataclass(frozen=True, slots=True)
class MethodWords:
    """`name` heads a table, and `description` explains it in a note.

    `sentence` is for the methods text, and may use the facts of `report.fit.methods_text`.
    `rows_used` says there what it does with incomplete rows. `sources` names the authors of each
    type of outcome's estimator. The other forms of the name are by default the name itself.
    """

    name: str
    description: str
    lower_case: str | None = None
    short: str | None = None
    adjusted_by: str | None = None
    sentence: str = _USUAL_SENTENCE
    rows_used: str | None = None
    sources: Mapping[str, str] = field(default_factory=dict)

    @property
    def in_sentence(self) -> str:
        return self.lower_case or self.name


MI = MethodWords(
    "Unadjusted model (MI)",
    "the outcome's marginal model, without covariates",
    lower_case="the unadjusted model (MI)",
    short="MI",
    sentence="The unadjusted model (MI) was the outcome's model alone, by maximum likelihood.",
    rows_used="the unadjusted model (MI) used the rows with an outcome{fit.at_any_visit}",
)
NAMI = MethodWords(
    "NAMI",
    "nonparanormal adjusted marginal inference",
    sentence="Nonparanormal adjusted marginal inference (NAMI; Dandl and Hothorn) joined the "
    "outcome's model to one of each covariate by a Gaussian copula, and estimated all parameters "
    "together by maximum likelihood; its effect remains marginal.",
    rows_used="NAMI kept every row in its likelihood, taking values to be missing at "
    "random{fit.given_copula}",
)
LTM = MethodWords(
    "LTM",
    "linear transformation model",
    sentence="A linear transformation model (LTM) added the covariates to the shift; its effect "
    "is conditional on them, and is not comparable with a marginal one.{fit.as_regression}",
    rows_used="LTM used the complete rows",
)
UNADJUSTED = MethodWords(
    "Unadjusted",
    "the arms compared as they are",
    lower_case="the unadjusted analysis",
    sentence="The {fit.effect} was estimated without covariates, with a robust variance{fit.how}.",
    rows_used="the unadjusted estimate used the rows with an outcome",
)
ALL_TOGETHER = "all arms adjusted together"  # A part of `variant`, by which a report knows it.
AUGMENTED = MethodWords(
    "Augmented",
    "the unadjusted estimate, less what covariates predict of its error",
    lower_case="the augmented analysis",
    adjusted_by="augmentation",
    sentence="The augmented estimate of the {fit.effect}{fit.how} took from the unadjusted one the "
    "part of its error that the covariates predict, by an average of ridge regressions of the "
    "influence values; its variance came from leave-one-out residuals. Randomisation gives that "
    "part a mean of zero, whether or not those regressions are right.",
    rows_used="the augmented estimate used the rows with an outcome, with an indicator for each "
    "covariate's missing values",
)
ANCOVA = MethodWords("ANCOVA", "analysis of covariance")
MMRM = MethodWords(
    "MMRM",
    "mixed model for repeated measures",
    sentence="A mixed model for repeated measures (MMRM) with {fit.terms_by_visit} and "
    "{fit.covariance} was fitted by REML, with {fit.df_method} degrees of "
    "freedom{fit.covariate_rows}.{fit.fallback}",
)
MIXED = MethodWords(
    "Mixed model",
    "regression with a random intercept for each cluster",
    lower_case="the mixed model",
    sentence="The {fit.estimand} {fit.effect} was estimated by a {fit.linear_or_logistic} mixed "
    "model, with a normal random intercept for each cluster{fit.period_term}{fit.how}.",
)
COX = MethodWords("Cox", "proportional hazards regression")
NEGATIVE_BINOMIAL = MethodWords(
    "Negative binomial",
    "log-linear regression of the count, with any exposure as an offset",
    lower_case="the negative binomial model",
)
YSTD = MethodWords(
    "YSTD",
    "augmented estimating equations",
    sources={"binary": "Zhang, Tsiatis and Davidian", "survival": "Lu and Tsiatis"},
)
LRCL = MethodWords(
    "LRCL",
    "covariate-adjusted log-rank test and hazard ratio",
    sources={"survival": "Ye, Shao and Yi"},
)
TMLE = MethodWords("TMLE", "targeted maximum likelihood")
TMLE_XGB = MethodWords("TMLE-XGB", "targeted maximum likelihood with gradient boosting")
STANDARDISATION = MethodWords(
    "Standardisation", "G-computation with a robust variance", lower_case="standardisation"
)
_BY_TEST = (
    "The arms were compared by {fit.description}, with the {fit.estimand} {fit.effect}{fit.how}."
)
LOG_RANK = MethodWords(
    "Log-rank", "the log-rank test", lower_case="the log-rank test", sentence=_BY_TEST
)
MANTEL_HAENSZEL = MethodWords(
    "Mantel-Haenszel",
    "the Cochran-Mantel-Haenszel test, with no continuity correction",
    lower_case="the Mantel-Haenszel test",
    sentence=_BY_TEST,
)
CHI_SQUARED = MethodWords(
    "Chi-squared",
    "Pearson's chi-squared test, with no continuity correction",
    lower_case="the chi-squared test",
    sentence=_BY_TEST,
)
FISHER = MethodWords("Fisher", "Fisher's exact test", lower_case="Fisher's test", sentence=_BY_TEST)
WILCOXON = MethodWords(
    "Wilcoxon",
    "the rank-sum test, by the normal approximation with mid-ranks for ties and no continuity "
    "correction",
    lower_case="the Wilcoxon test",
    sentence=_BY_TEST,
)
