"""A conventional test of two arms, which keeps its own interval whatever the spec asks for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.contrasts import Pair, of_pairs, pair_of, quoted_arms
from nami_cli.design.cells import cell_counts
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import MethodFit
from nami_cli.methods.conventional.overall import ArmsTest
from nami_cli.methods.estimates import Estimates
from nami_cli.methods.pairwise import PairEstimate, estimate_pairs, pair_rows
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.results.estimates import OverallTest
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.effect_tests import EffectTest
from nami_cli.trial import Trial


def tested(test: EffectTest, std_error: float, influence: Floats) -> PairEstimate:
    effect = Linearised.scalar(test.estimate, influence)
    return PairEstimate(effect=effect, variance=std_error**2, test=test)


@dataclass(kw_only=True)
class ConventionalTest(MethodFit):
    """`compare` gets two arms, both of which every stratum has. `interval` names its limits.

    `compare_all` gets every arm's rows that have an outcome.
    """

    name: str
    trial: Trial
    target: Target
    variant: str
    interval: str
    compare: Callable[[Trial], PairEstimate]
    compare_all: Callable[[Trial], ArmsTest]
    stratified: bool
    notices: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        strata = self.trial.strata if self.stratified else np.zeros_like(self.trial.strata)
        self.trial = replace(self.trial, strata=strata, covariates=(), subgroups=())
        self.intervals = {}

    def contrast(self, contrasts: Floats) -> Estimates:
        pairs = [pair for weights in contrasts if (pair := pair_of(weights))]
        if len(pairs) < len(contrasts):
            raise EstimationError(f"`{self.name}` compares two arms, and takes no other weights")
        found = estimate_pairs(self.trial, self.target.effect.key, pairs, self._compare)
        patients = np.abs(contrasts) @ self.trial.arm_sizes
        notices = found.notices + self.notices
        return replace(found, n=tuple(map(round, patients.tolist())), notices=notices)

    def overall_test(self) -> OverallTest | None:
        seen = self.trial.take(self.trial.outcome.present)
        strata = np.unique(seen.strata, return_inverse=True)[1]
        variant, statistic, df, p = self.compare_all(replace(seen, strata=strata))
        found = OverallTest(
            method=self.name, statistic=statistic, df=df, p_value=p, variant=variant
        )
        return found if df else None

    def _compare(self, pair: Pair) -> tuple[Mask, PairEstimate]:
        trial, rows = self.trial, pair_rows(self.trial, pair)
        counts = cell_counts(trial, trial.weights * rows)[:, list(pair)]
        if not (full := counts.min(axis=1) > 0).any():
            raise EstimationError(
                f"{'no stratum has' if self.stratified else 'the data lack'} outcomes of both "
                f"{quoted(trial.arms[pair.arm])} and {quoted(trial.arms[pair.reference])}"
            )
        rows &= full[trial.strata]
        both = trial.take(rows).pair(*pair)
        found = self.compare(replace(both, strata=np.unique(both.strata, return_inverse=True)[1]))
        if full[counts.any(axis=1)].all():
            return rows, found
        whose = quoted_arms(of_pairs([pair], len(trial.arms))[0], trial.arms)
        return rows, replace(found, notices=(lone_strata_note(self.name, counts, f" for {whose}"),))


def strata_notes(name: str, analysis: Analysis) -> tuple[Notice, ...]:
    """Return the note of a test that has no stratified form."""
    message = f"`{name}` puts all strata into one table. `mantel_haenszel` keeps them apart."
    return (Notice("strata_unused", message),) if analysis.treatment.strata else ()


def lone_strata_note(name: str, counts: Floats, whose: str = "") -> Notice:
    """`counts` has the patients of each stratum and arm."""
    lone = np.count_nonzero(counts, axis=1) == 1
    return Notice(
        "stratum_left_out",
        f"In {name}{whose}, only one arm has an outcome in {lone.sum():,} of the "
        f"{counts.any(axis=1).sum():,} strata, so {counted(round(counts[lone].sum()), 'patient')} "
        "there add nothing to the comparison.",
    )
