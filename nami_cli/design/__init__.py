"""The registry of designs: what is independent in a trial, and what its randomisation balanced."""

from nami_cli.design.base import Design
from nami_cli.design.blocks import PermutedBlocks
from nami_cli.design.by_stratum import ByPeriod, ByStratum
from nami_cli.design.clusters import Clustered
from nami_cli.design.matched import MatchedSets
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial

DESIGNS: dict[str, type[Design]] = {
    "simple": Design,
    "permuted_blocks": PermutedBlocks,
    "minimisation": Design,  # Only adjustment for its factors earns any credit.
}


def design_of(analysis: Analysis, trial: Trial) -> Design:
    if trial.period is not None:
        plain = Design(trial) if trial.cluster is None else Clustered(trial, Design)
        return ByPeriod(plain)
    if analysis.treatment.weighs_by_stratum:
        return ByStratum(trial)
    randomisation = DESIGNS[analysis.treatment.design]
    if randomisation is PermutedBlocks and analysis.inference.small_strata == "matched":
        randomisation = MatchedSets
    if trial.cluster is None:
        return randomisation(trial)
    return Clustered(trial, randomisation, weighs_alike=analysis.treatment.weighs_clusters)
