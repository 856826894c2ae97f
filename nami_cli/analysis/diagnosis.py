"""The diagnostics of a whole spec, with its title, its data's warnings and its provenance."""

from collections.abc import Mapping
from dataclasses import replace

from nami_cli.data.source import Source
from nami_cli.diagnostics import run_checks
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.diagnostics import Diagnostics
from nami_cli.spec import Spec
from nami_cli.trial import Trial


def diagnose(
    spec: Spec, trial: Trial, source: Source, models: Mapping[str, FittedModel] | None = None
) -> Diagnostics:
    return replace(
        run_checks(spec, trial, models),
        title=spec.title,
        warnings=spec.review(source.warnings),
        provenance=source.provenance(spec.portable()),
    )
