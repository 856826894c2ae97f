"""The keys that name the arms and describe the randomisation."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Section, Text, Texts, refuse_repeats


class Treatment(Section):
    """The arms, and how patients were randomised to them."""

    column: Text
    """The column that holds each patient's arm."""
    control: Text
    """The arm that the others are compared with. It is never guessed."""
    arms: Annotated[Texts, Field(min_length=1, max_length=limits.ARMS - 1)] | None = None
    """The arms to compare with control; by default every other value. The rest are left out."""
    strata: Texts = ()
    """The columns within whose combinations patients were randomised."""
    allocation: dict[Text, Annotated[float, Field(gt=0)]] | None = None
    """Each arm's planned share, as in {Placebo: 1, Drug: 2}; by default the observed shares."""
    design: Literal["simple", "permuted_blocks"] = "simple"
    """How patients were randomised; `permuted_blocks` means blocks within `strata`."""

    @model_validator(mode="after")
    def _check_arms(self) -> Self:
        refuse_repeats("arms", self.arms or ())
        refuse_repeats("strata", self.strata)
        if self.control in (self.arms or ()):
            message = f"{quoted(self.control)} is the control"
            raise Conflict("arms", message, "list only the arms to compare with it")
        return self
