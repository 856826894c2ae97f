"""The account of every row: left out for a reason, or analysed in an arm."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.trial import Trial
from nami_cli.results.common import ArmRows, Exclusion, RowFlow


@dataclass(slots=True)
class Ledger:
    """`kept` marks the file's rows that are still in the analysis."""

    kept: Mask
    excluded: list[Exclusion] = field(default_factory=list)

    def drop(self, dropped: Mask, reason: str) -> None:
        """`dropped` has an entry for each row that is still kept."""
        if dropped.any():
            self.excluded.append(Exclusion(reason=reason, arm=None, rows=int(dropped.sum())))
            self.kept[self.kept] = ~dropped

    def drop_by_arm(self, dropped: Mask, reason: str, arm: Integers, names: Sequence[str]) -> None:
        counts = np.bincount(arm[dropped], minlength=len(names)).tolist()
        self.excluded += [
            Exclusion(reason=reason, arm=name, rows=rows)
            for name, rows in zip(names, counts, strict=True)
            if rows
        ]
        self.kept[self.kept] = ~dropped

    def flow(self, trial: Trial) -> RowFlow:
        return RowFlow(
            read=len(self.kept),
            analysed=len(trial.arm),
            excluded=tuple(self.excluded),
            arms=arm_rows(trial),
        )


def arm_rows(trial: Trial) -> tuple[ArmRows, ...]:
    rows, patients, complete, with_outcome = (
        np.bincount(trial.arm, weights, len(trial.arms)).astype(int).tolist()
        for weights in (None, trial.weights, trial.complete, trial.outcome.present)
    )
    return tuple(
        ArmRows(
            arm=name,
            rows=rows[index],
            patients=patients[index],
            complete=complete[index],
            missing_outcome=rows[index] - with_outcome[index],
            missing_covariate=with_outcome[index] - complete[index],
        )
        for index, name in enumerate(trial.arms)
    )
