"""A summary of each arm, such as its risk, and the effects that contrast it with control's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit

from nami_cli.arrays import Floats
from nami_cli.methods.base import Quantity
from nami_cli.results.effects import EFFECTS, EffectType

# Each transform, its derivative and its inverse.
TRANSFORMS: dict[str, tuple[Callable[[Floats], Floats], ...]] = {
    "identity": (np.asarray, np.ones_like, np.asarray),
    "log": (np.log, np.reciprocal, np.exp),
    "logit": (logit, lambda share: 1 / (share * (1 - share)), expit),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmValues:
    """The control's comes first. `influence` is as in an `Estimate`, with a column for each arm.

    `df` gives the degrees of freedom of any influence values, where the method refers to t.
    """

    summary: str
    time: float | None = None
    values: Floats
    covariance: Floats
    influence: Callable[[], Floats]
    df: Callable[[Floats], Floats] | None = None

    def quantity(self, name: str, values: Floats, gradient: Floats) -> Quantity:
        """`gradient` has a row for each of `values`, and a column for each arm."""
        influence = partial(_combined, self.influence, gradient)
        # An arm's value that is not known must not spoil the others'.
        variances = np.einsum("ia,ab,ib->i", gradient, np.nan_to_num(self.covariance), gradient)
        return Quantity(
            name=name,
            time=self.time,
            values=values,
            variances=variances,
            influence=influence,
            df=None if self.df is None else self.df(influence()),
        )

    def quantities(self) -> Iterator[Quantity]:
        """The arms' own values, then their difference and ratio wherever these are effects."""
        yield self.quantity(self.summary, self.values, np.eye(len(self.values)))
        for effect in EFFECTS.values():
            if effect.summary == self.summary and effect.link is None:
                effects, gradient = contrast(effect, self.values), slopes(effect, self.values)
                if effect.is_ratio:
                    effects = np.exp(effects)
                    gradient = gradient * effects[:, None]
                yield self.quantity(effect.name, effects, gradient)


def _combined(influence: Callable[[], Floats], gradient: Floats) -> Floats:
    return np.nan_to_num(influence(), posinf=0, neginf=0) @ gradient.T


def contrast(effect: EffectType, values: Floats) -> Floats:
    """The effects, from summaries whose last axis is the arm."""
    scaled = TRANSFORMS[effect.transform][0](values)
    return scaled[..., 1:] - scaled[..., :1]


def slopes(effect: EffectType, values: Floats) -> Floats:
    """The derivative of each effect (rows) in each arm's summary (columns)."""
    slope = TRANSFORMS[effect.transform][1](values)
    return np.column_stack([np.full(len(values) - 1, -slope[0]), np.diag(slope[1:])])
