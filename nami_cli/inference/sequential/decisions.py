"""One comparison's looks, each judged against its bound."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from nami_cli.arrays import finite_or_none
from nami_cli.distributions import SMALLEST_P, normal_equivalent, t_equivalent
from nami_cli.inference.sequential import bounds
from nami_cli.results.looks import AfterStopping, Look, LookDecision
from nami_cli.spec.looks import LEAST_GROWTH, StoppingRule
from nami_cli.summaries.effect_tests import EffectTest


@dataclass(frozen=True, slots=True, kw_only=True)
class Claim:
    """That the effect, which lies `within` a range, is above `value` (`side` 1) or below it."""

    value: float
    side: int
    within: tuple[float, float] = (-math.inf, math.inf)

    def z(self, test: EffectTest) -> float:
        return self.side * normal_equivalent(test.statistic(self.value), test.df)

    def value_at(self, test: EffectTest, z: float) -> float:
        """The value against which the data would give this z."""
        statistic = self.side * t_equivalent(z, test.df)
        found = test.limit(statistic) if math.isfinite(statistic) else -statistic
        return min(max(found, self.within[0]), self.within[1])

    def interval(self, test: EffectTest, *zs: float) -> list[float | None]:
        return [finite_or_none(end) for end in sorted(self.value_at(test, z) for z in zs)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Stage:
    """A look before it is judged. Its `row` has all that does not depend on the level.

    `timing` replaces the row's fraction in the bounds, for a final look whose fraction did not
    grow. A look `ends_unspent` if the final one after it has no estimate: the trial is then over,
    and the rest of alpha is lost.
    """

    row: Look
    test: EffectTest
    is_final: bool
    timing: float | None = None
    ends_unspent: bool = False


@dataclass(frozen=True, slots=True)
class Stages:
    """Those of one comparison."""

    rule: StoppingRule
    claim: Claim
    stages: Sequence[Stage]

    def repeated_p_values(self) -> list[float]:
        spending = self.rule.spending_function
        return [
            bounds.repeated_p_value(spending, self._fractions(k), stage.row.z, final=stage.is_final)
            for k, stage in enumerate(self.stages, 1)
        ]

    def judged(self, alphas: Sequence[float], level: float) -> list[Look]:
        """Each look at its own alpha, up to any stop. `level` is the interval's after that."""
        rows = list(self._until_efficacy(alphas))
        return [
            row
            if row.decision == "continue"
            or (row.decision == "not_shown" and self.stages[count - 1].ends_unspent)
            else replace(row, after_stopping=self._after_stopping(rows[:count], level))
            for count, row in enumerate(rows, 1)
        ]

    def _fractions(self, looks: int) -> list[float]:
        return [stage.timing or stage.row.fraction for stage in self.stages[:looks]]

    def _until_efficacy(self, alphas: Sequence[float]) -> Iterator[Look]:
        spending, futility = self.rule.spending_function, self.rule.futility
        for count, (stage, alpha) in enumerate(zip(self.stages, alphas, strict=False), 1):
            row, fractions, final = stage.row, self._fractions(count), stage.is_final
            bound = bounds.efficacy_bounds(spending, alpha, fractions, final=final)[-1]
            is_over = final or stage.ends_unspent
            decision: LookDecision = "not_shown" if is_over else "continue"
            power = floor = None
            if row.z >= bound:
                decision = "efficacy"
            elif alpha > 0 and not is_over:
                design = spending, alpha, fractions, _to_come(self.rule.planned, fractions)
                power = bounds.conditional_power(*design, row.z)
                if futility:
                    floor = bounds.z_with_conditional_power(*design, futility.conditional_power)
                    decision = "futility" if power < futility.conditional_power else decision
            low, high = self.claim.interval(stage.test, bound, -bound) if alpha else (None, None)
            yield replace(
                row,
                efficacy_bound=finite_or_none(bound),
                futility_bound=floor,
                alpha=alpha,
                alpha_spent=bounds.spent(spending, alpha, row.fraction, final=final),
                conf_low=low,
                conf_high=high,
                conditional_power=power,
                decision=decision,
            )
            if decision == "efficacy":
                return

    def _after_stopping(self, rows: Sequence[Look], level: float) -> AfterStopping:
        """By the bounds that the earlier looks were in fact held to."""
        earlier = [math.inf if r.efficacy_bound is None else r.efficacy_bound for r in rows[:-1]]
        fractions, z, test = self._fractions(len(rows)), rows[-1].z, self.stages[len(rows) - 1].test
        middle, *ends = (
            z - bounds.mean_with_p_value(fractions, earlier, z, p_value)
            for p_value in (0.5, (1 - level) / 2, (1 + level) / 2)
        )
        low, high = self.claim.interval(test, *ends)
        is_infinite = rows[-1].estimate is None
        return AfterStopping(
            p_value=max(bounds.stagewise_p_value(fractions, earlier, z), SMALLEST_P),
            estimate=None if is_infinite else finite_or_none(self.claim.value_at(test, middle)),
            conf_low=low,
            conf_high=high,
        )


def _to_come(planned: Sequence[float], so_far: Sequence[float]) -> list[float]:
    """A look that came a little early is still the planned one. The last is always at 1."""
    now = so_far[-1] * LEAST_GROWTH
    later = [fraction for fraction in planned[len(so_far) :] if now <= fraction <= 1 / LEAST_GROWTH]
    return [*later, max(now, 1.0)]
