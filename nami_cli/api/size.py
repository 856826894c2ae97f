"""A sample size, and its folder."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self, get_args

from nami_cli.api import tell
from nami_cli.api.presentable import Presentable
from nami_cli.errors import NamiError
from nami_cli.results.size import Correction, SampleSize, SizedInterval
from nami_cli.runtime.folder import OutputFolder
from nami_cli.studies.size.assumptions import assume, schedule_of
from nami_cli.studies.size.clusters import planned_clusters
from nami_cli.studies.size.crossover import check_crossover
from nami_cli.studies.size.looks import with_looks
from nami_cli.studies.size.sizes import find_size
from nami_cli.studies.size.strength import choose_strength
from nami_cli.studies.size.units import stated_effect

if TYPE_CHECKING:
    from nami_cli.api.presentable import Tables
    from nami_cli.report.document import Document

Numbers = Sequence[float] | str


class PresentedSize(Presentable, SampleSize):
    """The result of `size`."""

    def save(self, folder: str | PathLike[str]) -> Self:
        """Write what `--out` does. A size needs no data, so a copy can be saved too."""
        from nami_cli.report.size.bundle import size_files
        from nami_cli.studies.size.curves import size_curves

        OutputFolder(Path(folder), "size", tell).write(size_files(self, size_curves(self)))
        return self

    def _document(self) -> "Document":
        from nami_cli.report.size.document import size_document

        return size_document(self)

    def _tables(self) -> "Tables":
        from nami_cli.report.size.document import size_records

        return {"results": size_records(self)}


def size(
    *,
    outcome: str | None = None,
    hazard_ratio: float | None = None,
    odds_ratio: float | None = None,
    risks: Numbers | None = None,
    risk_ratio: float | None = None,
    rates: Numbers | None = None,
    difference: float | None = None,
    sd: float | None = None,
    geometric_mean_ratio: float | None = None,
    cv: float | None = None,
    effect: float | None = None,
    power: float | None = None,
    n: int | None = None,
    alpha: float = 0.05,
    rho: float | None = None,
    r2: float | None = None,
    results: str | PathLike[str] | None = None,
    ratio: float = 1.0,
    arms: int = 2,
    correction: Correction = "none",
    control_risk: float | None = None,
    control_probabilities: Numbers | None = None,
    event_probability: float | None = None,
    accrual: float | None = None,
    follow_up: float | None = None,
    median: float | None = None,
    exposure: float | None = None,
    dispersion: float | None = None,
    interval: SizedInterval | None = None,
    margin: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
    dropout: float = 0.0,
    cluster_size: float | None = None,
    icc: float | None = None,
    cluster_cv: float | None = None,
    crossover: bool = False,
    looks: Numbers | None = None,
    spending: str | Mapping[str, float | Numbers] | None = None,
) -> PresentedSize:
    """Find the sample size or the power, with and without adjustment.

    The arguments are the flags of `nami size`, with `results` for `--from`. A bad one raises
    `NamiError`, whose message names it as a flag.
    """
    if interval not in (None, *get_args(SizedInterval)):
        raise NamiError(f"--interval cannot be {interval}", "give wald or score")
    stated = stated_effect(
        effect=effect,
        hazard_ratio=hazard_ratio,
        odds_ratio=odds_ratio,
        risks=_typed(risks),
        difference=difference,
        sd=sd,
        geometric_mean_ratio=geometric_mean_ratio,
        cv=cv,
        risk_ratio=risk_ratio,
        control_risk=control_risk,
        rates=_typed(rates),
        exposure=exposure,
        dispersion=dispersion,
    )
    assumptions = assume(
        outcome,
        stated,
        alpha=alpha,
        ratio=ratio,
        dropout=dropout,
        margin=margin,
        lower=lower,
        upper=upper,
        control_risk=control_risk,
        control_probabilities=_typed(control_probabilities),
        event_probability=event_probability,
        schedule=schedule_of(accrual, follow_up, median),
        interval=interval,
        clusters=planned_clusters(cluster_size, icc, cluster_cv),
        crossover=crossover,
        arms=arms,
        correction=correction,
    )
    strength = choose_strength(
        assumptions.outcome, rho=rho, r_squared=r2, results=Path(results) if results else None
    )
    check_crossover(assumptions, has_strength=strength is not None, has_looks=looks is not None)
    found = find_size(assumptions, strength, power=power, total=n)
    return PresentedSize._of(with_looks(found, _typed(looks), _typed(spending)))


def _typed(value: Numbers | Mapping[str, float | Numbers] | None) -> str | None:
    """Return a list or a mapping as the text that would follow its flag."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return ",".join(
            f"{name}={_typed(own) if isinstance(own, Iterable) else own}"
            for name, own in value.items()
        )
    return ",".join(map(str, value))
