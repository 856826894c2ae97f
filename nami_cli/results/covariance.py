"""What a mixed model takes the outcomes' covariance to be, and its test of arm by visit."""

from dataclasses import dataclass

_HOMOGENEOUS = {
    "toeplitz": "Toeplitz",
    "ar1": "first-order autoregressive",
    "compound_symmetry": "compound-symmetric",
}
STRUCTURES = {
    "unstructured": "unstructured",
    **_HOMOGENEOUS,
    **{f"{name}_heterogeneous": f"heterogeneous {words}" for name, words in _HOMOGENEOUS.items()},
}
"""The covariances of `mmrm`, each with its adjective."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CovarianceModel:
    """`structure` is the one of `STRUCTURES` that ran, or `random_intercept`, which has numbers.

    For a binary outcome they are on the scale of the log odds, and there is no residual variance.
    """

    method: str
    structure: str
    cluster_variance: float | None = None
    residual_variance: float | None = None
    icc: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmByVisit:
    """The F test that the differences between the arms are the same at every visit."""

    method: str
    statistic: float
    df: int
    denominator_df: float
    p_value: float
