"""One comparison's looks, each judged against its bound."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from nami_cli.arrays import finite_or_none
from nami_cli.distributions import SMALLEST_P, normal_equivalent, t_equivalent
from nami_cli.inference.sequential import bounds
from nami_cli.results.looks import AfterStopping, Look, LookDecision, Spending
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

    def estimate_at(self, test: EffectTest, estimate: float | None, z: float) -> float | None:
        """Return the estimate that would give this z, if the interval moved with it."""
        found = math.nan if estimate is None else estimate + self.value - self.value_at(test, z)
        is_in_reach = math.isfinite(z) and self.within[0] <= found <= self.within[1]
        return finite_or_none(found) if is_in_reach else None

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
        spending = self._spending(len(self.stages))
        return [
            bounds.repeated_p_value(spending, self._fractions(k), stage.row.z, final=stage.is_final)
            for k, stage in enumerate(self.stages, 1)
        ]

    def judged(self, alphas: Sequence[float], level: float) -> list[Look]:
        """Each look at its own alpha, up to any stop. `level` is the interval's after that."""
        rows = list(self.until_efficacy(alphas))
        return [
            row
            if row.decision == "continue"
            or (row.decision == "not_shown" and self.stages[count - 1].ends_unspent)
            else replace(row, after_stopping=self._after_stopping(rows[:count], level))
            for count, row in enumerate(rows, 1)
        ]

    def _fractions(self, looks: int) -> list[float]:
        return [stage.timing or stage.row.fraction for stage in self.stages[:looks]]

    def _spending(self, looks: int, to_come: Iterable[int] = ()) -> Spending:
        """Amounts go by a look's number, so those of any looks that were skipped are left out."""
        spending = self.rule.spending_function
        if (amounts := spending.cumulative) is None:
            return spending
        numbers = (*(stage.row.look for stage in self.stages[:looks]), *to_come, len(amounts))
        return replace(spending, cumulative=tuple(amounts[number - 1] for number in numbers))

    def _to_come(self, looks: int) -> tuple[dict[int, float], float]:
        """Return the interim looks' fractions by their numbers, and the final one's.

        A look that came a little early is still the planned one.
        """
        now = self._fractions(looks)[-1] * LEAST_GROWTH
        done = self.stages[looks - 1].row.look if self.rule.spending_function.cumulative else looks
        later = enumerate(self.rule.planned[done:], done + 1)
        return {number: at for number, at in later if now <= at <= 1 / LEAST_GROWTH}, max(now, 1.0)

    def until_efficacy(self, alphas: Sequence[float]) -> Iterator[Look]:
        futility, estimate_at = self.rule.futility, self.claim.estimate_at
        for count, (stage, alpha) in enumerate(zip(self.stages, alphas, strict=False), 1):
            row, fractions, final = stage.row, self._fractions(count), stage.is_final
            spending = self._spending(count)
            bound = bounds.efficacy_bounds(spending, alpha, fractions, final=final)[-1]
            is_over = final or stage.ends_unspent
            decision: LookDecision = "not_shown" if is_over else "continue"
            power = floor = None
            if row.z >= bound:
                decision = "efficacy"
            elif alpha > 0 and not is_over:
                later, last = self._to_come(count)
                design = self._spending(count, later), alpha, fractions, [*later.values(), last]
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
                alpha_spent=bounds.spent(spending, alpha, fractions, final=final),
                conf_low=low,
                conf_high=high,
                conditional_power=power,
                decision=decision,
                nominal_p_value=max(bounds.nominal_p_value(row.z), SMALLEST_P),
                efficacy_p_value=bounds.nominal_p_value(bound),
                efficacy_effect=estimate_at(stage.test, row.estimate, bound),
                futility_p_value=None if floor is None else bounds.nominal_p_value(floor),
                futility_effect=None
                if floor is None
                else estimate_at(stage.test, row.estimate, floor),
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
