"""For each notice of `nami plan`, `nami size` and `nami batch`, a command that has its cause."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import nami_cli
from nami_cli.spec import load_spec
from nami_cli.spec.lock import lock_content
from tests.made_looks import entering, look_spec
from tests.made_trials import made_trial, spec_for
from tests.made_visits import visit_spec, wide_trial
from tests.notices.running import ENTERING, PLAIN, TRIAL, changed, command, fit, saved

OTHER = made_trial(1)
BOTH = [{"endpoint": name, "arm": "b"} for name in ("one", "two")]
HALF_OF_ALPHA = {"procedure": "graph", "weights": [0.25, 0.25], "transitions": [[0, 1], [1, 0]]}


def plan(two, testing=None, defaults=None):
    keys = defaults or spec_for("continuous", better="higher", **PLAIN)
    keys |= {"data": saved(ENTERING), "endpoints": {"one": {}, "two": two}}
    return nami_cli.plan(keys | {"testing": testing and testing | {"hypotheses": BOTH}}).to_dict()


@cache
def overfitted():
    noise = {f"x{at}": own for at, own in enumerate(np.random.default_rng(0).normal(size=(12, 22)))}
    spec = spec_for("continuous", noise, methods=["standardisation"], effect="mean_difference")
    return nami_cli.rehearse(spec, made_trial(0, 22).assign(**noise), deals=100).to_dict()


def size(flags):
    return command("size", *flags.split())


def size_from(outcome, covariates):
    Path("r.json").write_text(json.dumps(fit(TRIAL, outcome, covariates, methods=["nami"])))
    return size("--outcome continuous --effect 0.3 --from r.json")


def item(frame, outcome="continuous", **keys):
    return frame, spec_for(outcome, **PLAIN | keys)


def pooled(*items):
    """Items with the same frame read the same file."""
    frames = [id(frame) for frame, _ in items]
    for number, (frame, keys) in enumerate(items):
        data = saved(frame, f"{frames.index(id(frame))}.csv")
        Path(f"{number}.yaml").write_text(json.dumps(keys | {"data": data}))
    specs = [f"{number}.yaml" for number in range(len(items))]
    return command("batch", *specs, "--pool", "--no-reports", "--out", "out")


def at_visit(seed, name):
    outcome = {"visits": {"columns": ["v1", "v2", "v3"], "primary": name}}
    return wide_trial(seed), visit_spec(outcome=outcome, **PLAIN)


def in_unit(frame, unit):
    return item(frame, ("continuous", {"unit": unit}), effect="mean_difference")


def beside_lock(content=None):
    spec = spec_for("continuous", data=saved(TRIAL), **PLAIN)
    Path("t.yaml").write_text(json.dumps(spec))
    Path("t.lock").write_bytes(content or lock_content(load_spec(spec | {"covariates": ["sex"]})))
    return command("fit", "t.yaml")


CASES = {
    "departs_from_lock": beside_lock,
    "lock_not_read": lambda: beside_lock(b"4242"),
    "level_not_held": overfitted,
    "adjustment_harms": overfitted,
    "alpha_unused": lambda: plan({}, HALF_OF_ALPHA),
    "margin_against_better": lambda: plan({"equivalence": {"upper": 0.3}}),
    "stage_skipped": lambda: nami_cli.plan(
        {
            "data": saved(TRIAL),
            "treatment": {"column": "arm", "control": "a"},
            "flow": {
                "stages": {"Men": {"population": {"sex": 0}}, "Women": {"population": {"sex": 1}}}
            },
        }
    ).to_dict()["flow"],
    "mixed_cutoffs": lambda: plan({"looks": None}, None, look_spec("continuous")),
    "tested_without_looks": lambda: plan(
        {"looks": None}, {"procedure": "holm"}, look_spec("continuous")
    ),
    "looks_like_ratio": lambda: size("--outcome binary --risks 0.02,0.008 --upper 0.7"),
    "formula_stretched": lambda: size(
        "--outcome survival --event-probability 0.3 --effect 1 --ratio 3"
    ),
    "no_correction": lambda: size("--outcome continuous --effect 0.3 --arms 3"),
    "earlier_result": lambda: size_from("continuous", ["age"]),
    "other_outcome_type": lambda: size_from("binary", ["age"]),
    "coarse_covariates": lambda: size_from("continuous", ["age", "sex"]),
    "same_file": lambda: pooled(item(TRIAL, where={"sex": 0}), item(TRIAL, where={"sex": 1})),
    "same_ids": lambda: pooled(item(TRIAL, id="id"), item(OTHER.assign(id=TRIAL.id), id="id")),
    "mixed_outcomes": lambda: pooled(item(TRIAL, "binary"), item(OTHER, "ordinal")),
    "mixed_units": lambda: pooled(in_unit(TRIAL, "kg"), in_unit(OTHER, "lb")),
    "mixed_visits": lambda: pooled(at_visit(0, "v2"), at_visit(1, "v3")),
    "looks_pooled": lambda: pooled(*((entering(n), look_spec("continuous")) for n in (0, 1))),
    "items_left_out": lambda: pooled(
        item(TRIAL, "binary"),
        item(OTHER, "binary"),
        item(changed(OTHER, OTHER.arm == "a", cured=0), "binary"),
    ),
    "methods_not_pooled": lambda: pooled(
        item(TRIAL), item(OTHER, methods=["unadjusted", "augmented"])
    ),
    "narrow_random_effects": lambda: pooled(item(TRIAL), item(TRIAL.assign(y=TRIAL.y + 1))),
}
