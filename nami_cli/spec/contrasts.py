"""The key `contrasts`, and the contrasts that it and a factorial design ask for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import Discriminator, Field, Tag

from nami_cli.errors import SpecError
from nami_cli.results.estimates import ContrastKind
from nami_cli.results.wording import combined, quoted, suggestion
from nami_cli.spec import limits
from nami_cli.spec.base import FRACTION, Conflict, Key, Text
from nami_cli.spec.methods import METHODS
from nami_cli.spec.treatment import KnownArms, Treatment

if TYPE_CHECKING:
    from nami_cli.spec.analysis import Analysis

_ROUNDING = 1e-9  # Of the weights' absolute sum.


def _form(given: Any) -> str:
    return "<keys>" if isinstance(given, Mapping) else "<value>"


_Weights = dict[Text, Annotated[float, Field(gt=-1e6, lt=1e6), FRACTION]]
_Contrast = Annotated[
    Annotated[_Weights, Tag("<keys>")] | Annotated[Literal["trend"], Tag("<value>")],
    Discriminator(_form),
]
ContrastsKey = Annotated[
    Annotated[dict[Text, _Contrast], Field(max_length=limits.CONTRASTS), Tag("<keys>")]
    | Annotated[Literal["all_pairs"], Tag("<value>")],
    Discriminator(_form),
]


class Contrast(NamedTuple):
    """`weights` go by the arms' names. A trend has their doses there, since its weights vary."""

    name: str
    kind: ContrastKind
    weights: Mapping[str, float]

    @property
    def is_pair(self) -> bool:
        return self.kind != "trend" and sorted(self.weights.values()) == [-1, 1]


def as_written(analysis: "Analysis") -> list[Contrast]:
    """Return a factorial trial's contrasts and then the named ones, with the arms as typed."""
    named = analysis.contrasts if isinstance(analysis.contrasts, dict) else {}
    return [
        *_of_factors(analysis.treatment),
        *(
            Contrast(name, "trend", {})
            if isinstance(own, str)
            else Contrast(name, "weights", {arm: w for arm, w in own.items() if w})
            for name, own in named.items()
        ),
    ]


def _of_factors(treatment: Treatment) -> Iterator[Contrast]:
    """Yield each main effect and interaction, averaged over the other factors' levels."""
    names, cells = list(treatment.factors), treatment.cells
    for count in range(1, len(names) + 1):
        for chosen in combinations(range(len(names)), count):
            signs = (
                math.prod(1 if c >> at & 1 else -1 for at in chosen) for c in range(len(cells))
            )
            share = 2.0 ** (count - len(names))
            yield Contrast(
                ":".join(names[at] for at in chosen),
                "main_effect" if count == 1 else "interaction",
                {cell: sign * share for cell, sign in zip(cells, signs, strict=True)},
            )


def contrasts_of(analysis: "Analysis", arms: Sequence[str], known: KnownArms) -> list[Contrast]:
    """Return every contrast, for a trial with these arms. Raises `SpecError` for any other arm."""
    doses = analysis.treatment.doses_of(arms, known) or {a: float(at) for at, a in enumerate(arms)}
    found, errors = [], []
    for contrast in as_written(analysis):
        try:
            if contrast.kind == "weights":
                contrast = _with_arms_named(contrast, analysis, arms, known)
            found.append(contrast._replace(weights=doses) if contrast.kind == "trend" else contrast)
        except SpecError as error:
            errors.append(error)
    if errors:
        raise combined(errors)
    if analysis.contrasts == "all_pairs":
        if len(arms) > limits.ARMS_IN_PAIRS:
            raise SpecError(
                f"{analysis.place(('contrasts',))}: `all_pairs` takes up to "
                f"{limits.ARMS_IN_PAIRS} arms, and the data have {len(arms)}",
                "name the contrasts that matter, or choose arms with `treatment.arms`",
            )
        pairs = combinations(arms, 2)
        found += (Contrast(f"{b} against {a}", "all_pairs", {b: 1.0, a: -1.0}) for a, b in pairs)
    return found


def _with_arms_named(
    contrast: Contrast, analysis: "Analysis", arms: Sequence[str], known: KnownArms
) -> Contrast:
    """Put each arm under its name in the output. An arm with a weight of 0 must exist too."""
    assert isinstance(analysis.contrasts, dict)
    typed: dict[str, str] = {}
    for name in analysis.contrasts[contrast.name]:
        place = analysis.place(("contrasts", contrast.name, name))
        if (arm := analysis.treatment.find_arm(name, known)) is None:
            raise SpecError(f"{place}: there is no arm {quoted(name)}", suggestion(name, arms))
        if arm not in arms:
            hint = "add it to `treatment.arms`, or remove it here"
            raise SpecError(f"{place}: the arm {quoted(name)} is not among those analysed", hint)
        if (first := typed.setdefault(arm, name)) != name:
            raise SpecError(f"{place}: it is the same arm as {quoted(first)}", "remove one")
    weights = contrast.weights
    return contrast._replace(weights={a: weights[n] for a, n in typed.items() if n in weights})


def why_pairs_only(analysis: "Analysis", method: str) -> str | None:
    """Say why a method can compare only two arms at a time, if that is so."""
    effect = analysis.target(method).effect
    if not effect.adds_up:
        return f"the {effect.words} does not add up over arms"
    return f"`{method}` is a test of two arms" if METHODS[method].is_test else None


def check_contrasts(analysis: "Analysis", *, has_looks: bool) -> None:
    """Raise `Conflict` for what can be refused without the data."""
    treatment, contrasts = analysis.treatment, as_written(analysis)
    if has_looks and (contrasts or analysis.contrasts):
        hint = "remove `contrasts`, or monitor two arms by naming one as `control`"
        if treatment.factors:
            hint = "monitor each factor in an analysis of its own, with `column` and `control`"
        raise Conflict("looks", "they monitor each arm against control, and no contrast", hint)
    of_design = {contrast.name for contrast in _of_factors(treatment)}
    for contrast in contrasts:
        key: Key = ("treatment", "factors")
        if contrast.kind in ("weights", "trend"):
            key = ("contrasts", contrast.name)
            if contrast.name in of_design:
                message = "the factorial design already has a contrast of this name"
                raise Conflict(key, message, "choose another name")
        if contrast.kind == "weights":
            _check_weights(key, list(contrast.weights.values()))
        elif contrast.kind == "trend" and treatment.factors:
            message = "the cells of a factorial trial have no order for a trend"
            raise Conflict(key, message, "give weights for the cells")
        if not contrast.is_pair and (why := why_pairs_only(analysis, analysis.primary_method)):
            raise Conflict(
                key,
                f"{why}, so the contrast {quoted(contrast.name)} cannot be estimated",
                "compare pairs of arms alone, or choose another `effect` or `primary`",
            )


def _check_weights(key: Key, weights: Sequence[float]) -> None:
    if not weights:
        raise Conflict(key, "no arm has a weight", "give weights such as {High: 1, Low: -1}")
    if abs(total := math.fsum(weights)) > _ROUNDING * sum(map(abs, weights)):
        hint = "let them add up to 0; a third may be written 1/3"
        raise Conflict(key, f"the weights add up to {total:.6g}", hint)
