"""The note of a method that cannot allow for dependent censoring."""

from nami_cli.results.common import Notice
from nami_cli.spec.analysis import Analysis


def censoring_notes(analysis: Analysis) -> tuple[Notice, ...]:
    if analysis.outcome.censoring == "independent":
        return ()
    message = "`censoring: dependent` reaches only NAMI; other methods take it as independent."
    return (Notice("independent_censoring", message),)
