"""For each key of the spec, a change that ought to matter, and the small trial that it is tried on.

A key is written with dots. Where it passes through a list, it is that of the first item.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyreadstat

from tests.made_looks import on
from tests.made_trials import OUTCOMES, WITHOUT_MARGIN, made_trial

ROW = np.arange(60)


def _trial():
    frame = made_trial(3, len(ROW))
    y, time = np.exp(frame.y / 2).round(2), np.ceil(8 * frame.time)
    noise = np.random.default_rng(0).normal(size=(4, len(ROW)))
    early, base, other, size = (np.exp((frame.y + own) / 3).round(2) for own in noise)
    return frame.assign(
        id=ROW,
        y=y,
        time=time,
        early=early,
        base=base,
        other=other,
        size=size,
        later=time + 0.5,
        latest=time + 0.9,
        gappy=y.mask(ROW % 7 == 0),
        gappy_age=frame.age.mask(ROW % 9 == 0),
        unsure=frame.died.mask(ROW % 8 == 0),
        three=frame.arm.mask(ROW % 3 == 0, "c"),
        site=ROW % 2,
        ward=frame.arm + (ROW % 11).astype(str),
        copies=1 + ROW % 3,
        third=ROW % 3,
        pair=frame.groupby("arm").cumcount(),
        moved=np.roll(ROW, 1),
        rescued=np.where(ROW % 5 == 0, "gappy", None),
        rescued_too=np.where(ROW % 4 == 0, "gappy", None),
        entry=on(*ROW),
        entry_too=on(*ROW[::-1]),
        relapse=np.where(frame.died, on(*60 + 9 * time), None),
        end=on(*300 + ROW),
        death=np.where(ROW % 3, None, on(*70 + ROW)),
        day=[f"0{1 + n % 9}/02/2023" for n in ROW],
    )


TRIAL = _trial()


def write_files(folder):
    TRIAL[:40].to_csv(folder / "first.csv", index=False)
    TRIAL[:50].to_csv(folder / "second.csv", index=False)
    long = TRIAL[["id", "arm", "age", "base", "early", "y"]].melt(["id", "arm", "age"])
    long.assign(again=long.variable[::-1].array).to_csv(folder / "long.csv", index=False)
    own = TRIAL[["id", "moved", "arm", "y", "age", "third"]].assign(z=TRIAL.third, w=TRIAL.other)
    own.to_csv(folder / "z.csv")
    marked = [f"{n % 9 + 1}.{n * 37 % 900 + 100}" if n % 2 else n for n in ROW]
    TRIAL[["id", "arm", "third"]].assign(w=marked).to_csv(folder / "marks.csv")
    own.assign(w=np.where(ROW % 2, "é", "e")).to_csv(folder / "text.csv")
    labels = {"z": {0: "0", 1: "10", 2: "50"}}
    pyreadstat.write_dta(own, folder / "z.dta", variable_value_labels=labels)
    with pd.ExcelWriter(folder / "z.xlsx") as book:
        own.to_excel(book, sheet_name="one")
        own.assign(w=TRIAL.base).to_excel(book, sheet_name="two")


_COMPONENT = {"type": "continuous", "column": "y", "better": "higher"}
_LONG = {"column": "variable", "order": ["early", "y"]}
_DATES = {"start": "entry", "events": "relapse", "last": "end"}
KINDS = (OUTCOMES | WITHOUT_MARGIN) | {
    "visits": {"type": "continuous", "visits": {"columns": ["early", "gappy"]}},
    "long": {"type": "continuous", "column": "value", "visits": _LONG},
    "hierarchy": {"type": "hierarchy", "components": [_COMPONENT]},
    "intervals": {"type": "survival", "lower": "time", "upper": "later"},
    "dates": {"type": "survival", "dates": _DATES},
}
ANY = ("continuous", "binary", "survival", "count", "visits")
TIMES, AMOUNTS = ("survival",), ("continuous", "survival", "visits")


class Change(NamedTuple):
    """The key takes `value` in a spec that has the keys `given`.

    Each method gets the first of `kinds` of outcome that it suits. A key that is `read` acts on the
    data before any method sees them, so one method stands for all. One that is `shown` need change
    no number, but must show in the result. One that is `refused` is so under every method.
    """

    value: Any
    given: dict[str, Any] = {}  # noqa: RUF012
    kinds: tuple[str, ...] = ANY
    role: str = "used"


def used(value, given=None, kinds=ANY):
    return Change(value, given or {}, kinds)


def read(value, given=None, kind="continuous"):
    return Change(value, given or {}, (kind,), "read")


def shown(value, given=None, kind="continuous"):
    return Change(value, given or {}, (kind,), "shown")


def refused(value, given=None, kind="continuous"):
    return Change(value, given or {}, (kind,), "refused")


def _file(key, given):
    """The keys of a file that holds the covariate."""

    def of(path, column="w", **keys):
        own = {f"{key}.{name}": value for name, value in keys.items()}
        return given | {f"{key}.path": path, "covariates": [{"column": column}]} | own

    amounts = {"covariates": [{"column": "z", "type": "continuous"}]}
    return {
        f"{key}.path": read("marks.csv", of("z.csv") | {"outcome.column": "third"}),
        f"{key}.sheet": read("two", of("z.xlsx", sheet="one")),
        f"{key}.separator": refused(";", of("z.csv")),
        f"{key}.decimal": read(",", of("marks.csv") | {"outcome.column": "third"}),
        f"{key}.encoding": shown("cp1252", of("text.csv") | {"subgroups": ["w"]}),
        f"{key}.missing": read([2], of("z.csv", "z")),
        f"{key}.read_as": read({"z": "labels"}, of("z.dta", read_as={"z": "codes"}) | amounts),
    }


def _variable(key, around):
    """The keys that every variable has. `around` gives the spec that holds such a variable."""
    time = {"type": "survival", "column": "time", "event": "died"}
    grade, died = {"type": "ordinal", "column": "grade"}, {"type": "binary", "column": "died"}
    amount = {"type": "continuous", "column": "other"}
    ends = {"type": "survival", "lower": "time", "upper": "later"}
    return {
        f"{key}.column": read("base", around(amount)),
        f"{key}.label": shown("Named", around(amount)),
        f"{key}.unit": shown("kg", around(amount)),
        f"{key}.missing": read([0], around(grade)),
        f"{key}.levels": read([1, 0, 3, 2], around(grade)),
        f"{key}.event": read("cured", around(time)),
        f"{key}.if_missing": read("event", around(died | {"column": "unsure", "event": 1})),
        f"{key}.censored": read("site", around(time | {"event": None, "censored": "sex"})),
        f"{key}.lower": read("time", around(ends | {"lower": "later", "upper": "latest"})),
        f"{key}.upper": read("latest", around(ends)),
    }


def _as_outcome(keys):
    return {"outcome": keys} | ({"effect": "hazard_ratio"} if "lower" in keys else {})


def _as_component(keys):
    return {"outcome": {"type": "hierarchy", "components": [keys | {"better": "higher"}]}}


_HIERARCHY, _TIMED = _as_component(_COMPONENT), _as_component(OUTCOMES["survival"])
_BY_VALUE = {"outcome.event": {"column": "status", "value": 1}}
_STRATA, _THREE = {"treatment.strata": ["site"]}, {"treatment.column": "three"}
_FACTORS = {
    "treatment": {
        "factors": {"f": {"column": "arm", "control": "a"}, "g": {"column": "site", "control": 0}}
    }
}
_POOLED = _FACTORS | {"treatment.factors.f": {"column": "three", "control": "a"}}
_POOLED |= {"treatment.factors.f.pool": {"d": ["b", "c"]}}
_BERNSTEIN, _DEPENDENT = {"outcome.basis": "bernstein"}, {"outcome.censoring": "dependent"}
_TWO = {"covariates": ["age", "size"]}
_BOOTSTRAP = {"inference.interval": "bootstrap", "inference.resamples": 20}
_ICE = {"intercurrent": [{"name": "Rescue", "from": "rescued", "strategy": "hypothetical"}]}
_COMPOSITE = _ICE | {"intercurrent.strategy": "composite", "intercurrent.value": 1}
_RULE = {"better": "higher", "looks": {"cutoffs": on(50), "entry": "entry", "patients": 90}}
_LOOKS_AT = {**_RULE, "looks.patients": None}
_SNAPSHOTS = {"better": "higher", "id": "id", "looks": {"data": ["first.csv"], "patients": 90}}
_LONG_FILE = {"data": "long.csv", "id": "id"}
_LOST, _AT = ("visits",), {"effect": {"name": "restricted_mean_difference", "at": 3}}
_MARGIN = {"equivalence": {"margin": 0.1}}

CHANGES = {
    "edition": shown(2),
    "title": shown("Named"),
    "number": shown("14-3.01"),
    "footnotes": shown(["As planned."]),
    "decimals": shown(1),
    "population_label": shown("Everybody"),
    "accept": shown(
        {"stray_arm": "Known"},
        {"treatment.column": "three", "where": {"id": {"not": [*ROW[3::3].tolist()]}}},
    ),
    **_file("data", {}),
    **_file("join", {"join.by": "id"}),
    "join.by": refused(
        "moved",
        {
            "join": {"path": "z.csv", "by": "id"},
            "where": {"z": 1},
            "data": "long.csv",
            "id": "id",
            "outcome": KINDS["long"],
        },
    ),
    "population": read({"sex": 1}),
    "where": read({"sex": 1}),
    **{
        f"population.stage.{key}": read(
            1,
            {"population": {"stage": {"min": 0} if key in ("not", "max", "below") else {"max": 2}}},
        )
        for key in ("not", "min", "above", "max", "below")
    },
    "id": refused("site"),
    "weights": used("copies"),
    "treatment.column": read("three"),
    "treatment.control": read("b"),
    "treatment.arms": read(["b"], _THREE),
    "treatment.pool": read({"d": ["b", "c"]}, _THREE),
    "treatment.labels": shown({"b": "Drug"}),
    "treatment.strata": shown(["site"]),
    "treatment.allocation": used({"a": 2, "b": 3}),
    "treatment.design": used("permuted_blocks", _STRATA),
    "inference.small_strata": used(
        "matched", {"treatment.strata": ["pair"], "treatment.design": "permuted_blocks"}
    ),
    "treatment.cluster": used("ward", {"inference.interval": "robust"}),
    "treatment.average": used(
        "clusters", {"treatment.cluster": "ward", "inference.interval": "robust"}
    ),
    "treatment.period": used("third"),
    "treatment.doses": read({"a": 0, "b": 1, "c": 5}, _THREE | {"contrasts": {"Dose": "trend"}}),
    "treatment.factors.f.column": read(
        "sex", _FACTORS | {"treatment.factors.f": {"column": "cured", "control": 0}}
    ),
    "treatment.factors.f.control": read("b", _FACTORS),
    "treatment.factors.f.pool": refused({"d": ["b"]}, _POOLED),
    "treatment.factors.f.labels": shown({"b": "Drug"}, _FACTORS),
    **_variable("outcome", _as_outcome),
    "outcome.type": read("ordinal", {"outcome.column": "grade"}),
    "outcome.event.column": read("stage", _BY_VALUE, "survival"),
    "outcome.event.value": read(2, _BY_VALUE, "survival"),
    "outcome.link": used("loglog", kinds=(*ANY, "ordinal")),
    "outcome.basis": used("bernstein", kinds=("continuous", "visits")),
    "outcome.order": used(2, _BERNSTEIN, AMOUNTS),
    "outcome.support": used([0.5, 4], _BERNSTEIN, AMOUNTS),
    "outcome.scale": used("log", kinds=("continuous", "visits")),
    "outcome.censoring": used("dependent", kinds=TIMES),
    "outcome.censoring_link": used("cloglog", _DEPENDENT, TIMES),
    "outcome.dependence": used([0.3], _DEPENDENT, TIMES),
    "outcome.times": used([3], kinds=TIMES),
    "outcome.show_in": shown("weeks", kind="survival"),
    "outcome.competing": used(
        {"column": "status", "value": 2}, _BY_VALUE | {"effect": "hazard_ratio"}, TIMES
    ),
    "outcome.start": read(
        "time",
        {"id": "id", "outcome": {"type": "recurrent", "column": "later", "event": "died"}},
        "count",
    ),
    "outcome.exposure": used("copies", kinds=("count",)),
    "outcome.per": used(30, kinds=("count",)),
    "outcome.dates.start": read("entry_too", kind="dates"),
    "outcome.dates.events": read("death", kind="dates"),
    "outcome.dates.competing": read("death", {"effect": "hazard_ratio"}, "dates"),
    "outcome.dates.last": read("death", {"outcome.dates.events": "relapse"}, "dates"),
    "outcome.dates.order": read(
        "month_first", {"outcome.dates.start": "day", "outcome.dates.order": "day_first"}, "dates"
    ),
    "outcome.visits.column": read("again", _LONG_FILE, "long"),
    "outcome.visits.order": read(["y", "early"], _LONG_FILE, "long"),
    "outcome.visits.pool": read(
        {"y": ["base"]},
        _LONG_FILE
        | {
            "where": {"variable": {"not": "y"}},
            "outcome.visits.pool": {"y": ["early"]},
            "outcome.visits.order": ["y"],
        },
        "long",
    ),
    "outcome.visits.columns": read(["early", "y"], kind="visits"),
    "outcome.visits.primary": used("early", kinds=_LOST),
    "outcome.visits.baseline": read("base", {"methods": ["ancova"]}, "visits"),
    "outcome.visits.change": used(True, {"outcome.visits.baseline": "base"}, _LOST),
    "outcome.visits.adjust": read(
        False,
        {"outcome.visits.baseline": "base", "outcome.visits.change": True, "methods": ["ancova"]},
        "visits",
    ),
    "outcome.baseline": read("base", {"methods": ["ancova"]}),
    "outcome.change": read(True, {"outcome.baseline": "base"}),
    "outcome.adjust": read(
        False, {"outcome.baseline": "base", "outcome.change": True, "methods": ["ancova"]}
    ),
    **_variable("outcome.components", _as_component),
    **{
        f"outcome.components.{key}": refused(value, _HIERARCHY)
        for key, value in {
            "lower": "time",
            "upper": "later",
            "basis": "linear",
            "order": 2,
            "scale": "log",
            "support": [1, 2],
        }.items()
    },
    "outcome.components.type": refused("binary", _HIERARCHY),
    "outcome.components.unit": refused("weeks", _as_component(KINDS["dates"])),
    "outcome.components.better": read("lower", _HIERARCHY),
    "outcome.components.threshold": read(0.5, _HIERARCHY),
    "outcome.components.at": read(3, _TIMED),
    "outcome.event_at_censoring": read("earlier", _TIMED),
    **_variable("covariates", lambda keys: {"covariates": [keys]}),
    "covariates.upper": read(
        "latest", {"covariates": [KINDS["intervals"] | {"basis": "linear"}], "methods": ["nami"]}
    ),
    "covariates.type": read("continuous", {"covariates": [{"column": "stage"}]}),
    "covariates.basis": used("linear"),
    "covariates.order": used(2),
    "covariates.support": used([30, 80]),
    "covariates.scale": used("log"),
    "covariate_basis": used("linear"),
    "effect.name": used("probabilistic_index", kinds=AMOUNTS),
    "effect.at": used(2, _AT, TIMES),
    "contrasts": used("all_pairs", _THREE),
    "methods": read(["ancova"]),
    "primary": shown("unadjusted", {"methods": ["augmented", "unadjusted"]}),
    "options.missing_covariates": used("impute", {"covariates": ["gappy_age"]}),
    "options.covariate_order": used("by_name", {"covariates": ["size", "base", "age"]}),
    "options.ties": used("breslow", kinds=TIMES),
    "options.augmented.terms": used("flexible", _TWO),
    "options.augmented.arms": used("together", _THREE),
    "options.augmented.loss_models": used("shared", {"loss": "at_random"}, ("visits",)),
    "options.cox.stratified": used(True, _STRATA),
    "options.lrcl.stratified": used(True, _STRATA),
    "options.ystd.selection": used("cp", {"covariates": ["age", "third", "site"]}),
    "options.ystd.centre": used(True, kinds=TIMES),
    "options.tmle.folds": used(3),
    "options.tmle_xgb.folds": used(3),
    "options.tmle_xgb.trees": used(5),
    "options.tmle_xgb.depth": used(1),
    "options.tmle_xgb.learning_rate": used(0.3),
    "options.standardisation.variance": used("residual"),
    "options.adjusted_means": used("equal", {"covariates": ["sex"]}),
    "options.mixed.df": used("kenward_roger", {"treatment.cluster": "third"}),
    "options.mmrm.covariance": used("compound_symmetry"),
    "options.mmrm.df": used("kenward_roger"),
    "options.mmrm.by_visit": used(["age"], _TWO),
    "inference.level": used(0.8),
    "inference.interval": used("calibrated"),
    "inference.variance": used("anchored"),
    "inference.start_from": used("primary"),
    "inference.index_scale": read(
        "logit", {"effect": "probabilistic_index", "methods": ["unadjusted"]}
    ),
    "inference.seed": read(2, _BOOTSTRAP),
    "inference.resamples": read(21, _BOOTSTRAP),
    "inference.randomisations": used(99),
    "better": shown("lower"),
    "equivalence.margin": read(50, _MARGIN),
    "equivalence.lower": read(-50, {"equivalence": {"lower": 50}}),
    "equivalence.upper": read(50, {"equivalence": {"upper": -50}}),
    "equivalence.scale": read(
        "ratio", {"equivalence": {"upper": 3, "scale": "estimate"}}, "binary"
    ),
    "loss": used("at_random", kinds=("visits", "binary", "survival", "count")),
    "intercurrent.name": shown("Other", _ICE, "visits"),
    "intercurrent.from": read("rescued_too", _ICE, "visits"),
    "intercurrent.where": read(
        {"third": 0},
        _ICE
        | {
            "intercurrent.from": None,
            "intercurrent.where": {"third": 1},
            "intercurrent.strategy": "composite",
            "intercurrent.value": 1,
        },
    ),
    "intercurrent.strategy": read("treatment_policy", _ICE, "visits"),
    "intercurrent.value": read(2, _COMPOSITE, "visits"),
    "intercurrent.assume": used("jump_to_reference", _ICE, _LOST),
    "intercurrent.derived_as": read(
        "Censored",
        {"intercurrent": [{"name": "A", "where": {"third": 1}, "strategy": "hypothetical"}]},
    ),
    "sensitivity.NAME.inherit": refused(False, {"sensitivity": {"NAME": {"where": {"third": 1}}}}),
    "dropout.assume": used("jump_to_reference", kinds=_LOST),
    "dropout.delta": read(1, {"dropout": {}}, "visits"),
    "dropout.control_delta": read(1, {"dropout": {}}, "visits"),
    "subgroups": used(["site"]),
    "subgroups.column": read("sex", {"subgroups": [{"column": "site"}]}),
    "subgroups.label": shown("Named", {"subgroups": [{"column": "site"}]}),
    "subgroups.levels": read([1, 0], {"subgroups": [{"column": "site"}]}),
    "subgroups.cut": read([1], {"subgroups": [{"column": "third"}]}),
    "looks.cutoffs": used(on(40), _RULE),
    "looks.entry": read("entry_too", _RULE),
    "looks.data": read(["second.csv"], _SNAPSHOTS),
    "looks.patients": read(80, _RULE),
    "looks.information": read(40, _LOOKS_AT | {"looks.information": 30}),
    "looks.events": read(70, _LOOKS_AT | {"looks.events": 60}, "binary"),
    "looks.alpha": read(0.01, _RULE),
    "looks.spending": read("pocock", _RULE),
    "looks.spending.power": read(3, _RULE | {"looks.spending": {"power": 2}}),
    "looks.spending.cumulative": read(
        [0, 0.01, 0.025], _RULE | {"looks.spending": {"cumulative": [0.01, 0.02, 0.025]}}
    ),
    "looks.spending.gamma": read(-2, _RULE | {"looks.spending": {"gamma": -4}}),
    "looks.planned": read([0.4, 0.6, 0.8, 1], _RULE),
    "looks.futility.conditional_power": read(0.9, _RULE | {"better": "lower"}),
    "looks.final": read(True, _RULE),
}
