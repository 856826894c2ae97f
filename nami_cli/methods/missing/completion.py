"""What a method without a model does about patients who lack the outcome."""

from collections.abc import Sequence

from nami_cli.arrays import Floats
from nami_cli.contrasts import Pair
from nami_cli.linearised import Linearised
from nami_cli.trial import Trial


class Completion:
    """Here it leaves them out. `missing.loss` overrides each step to allow for them."""

    words: str | None = None  # For the methods text.

    def __init__(self, trial: Trial) -> None:
        self.trial = trial

    @property
    def everybody(self) -> Trial:
        """The trial for a design, in which each patient who counts has some outcome."""
        return self.trial.primary_alone()

    def weighted(self, trial: Trial) -> Trial:
        """A design's `weighted` trial of `everybody`, as an estimate should start from it."""
        return trial

    def completed(
        self, estimate: Linearised, weights: Floats, pairs: Sequence[Pair] | None = None
    ) -> Linearised:
        """An estimate from `weighted`, as one from `everybody`, who have these `weights`.

        It has each arm's summary, or else the effects of these `pairs`.
        """
        return estimate
