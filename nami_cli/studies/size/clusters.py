"""What randomising whole clusters costs: a design effect, and degrees of freedom."""

from scipy.special import ndtri

from nami_cli.errors import NamiError
from nami_cli.results.size import Assumptions, PlannedClusters
from nami_cli.studies.size.ranges import require_between


def planned_clusters(
    size: float | None, icc: float | None, cv: float | None
) -> PlannedClusters | None:
    if size is None:
        if icc is not None or cv is not None:
            flag = "--cluster-cv" if icc is None else "--icc"
            raise NamiError(f"{flag} needs --cluster-size", hint="add the mean size of a cluster")
        return None
    if icc is None:
        raise NamiError("--cluster-size needs --icc", hint="add, say, --icc 0.05")
    require_between("--cluster-size", size, 1, 1e6, "give the mean number of patients in one")
    require_between("--icc", icc, 0, 1, "give a correlation, such as 0.05")
    require_between("--cluster-cv", cv or 0, 0, 3, "give the sizes' standard deviation over mean")
    return PlannedClusters(size=size, icc=icc, cv=cv or 0.0)


def design_effect(assumptions: Assumptions, fraction: float = 1.0) -> float:
    """The variance over that of independent patients without adjustment (Eldridge et al. 2006).

    Adjustment leaves `fraction` of the variance within clusters, and gets no credit between them.
    """
    if not (clusters := assumptions.clusters):
        return fraction
    # The size of the cluster that a patient is in, after each of the others may have dropped out.
    own_cluster = 1 + ((1 + clusters.cv**2) * clusters.size - 1) * (1 - assumptions.dropout)
    return (1 - clusters.icc) * fraction + clusters.icc * own_cluster


def controls_for_t_test(assumptions: Assumptions) -> float:
    """Return the further controls that a t test on the clusters needs, beyond a normal test.

    That takes a share z² / (2 df) more, where Welch's df grows with the effective clusters.
    """
    if not (clusters := assumptions.clusters):
        return 0.0
    odds = 1 / assumptions.ratio
    count = ndtri(assumptions.comparison_alpha / 2) ** 2 / 2 * (1 + odds**3) / (1 + odds) ** 2
    return float(count * (1 + clusters.cv**2) * clusters.size * (1 - assumptions.dropout))


def equivalent_controls(assumptions: Assumptions, controls: float) -> float:
    """Return how many independent controls give the same power as these clustered ones."""
    return max(controls - controls_for_t_test(assumptions), 1e-3) / design_effect(assumptions)
