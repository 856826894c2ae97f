"""Generated tables and specs, valid and broken, end in finite results or in exit 2 or 3."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import yaml

# More seeds for a longer search: NAMI_TEST_SEEDS=2000 pytest tests/data/test_properties.py
SEEDS = range(int(os.environ.get("NAMI_TEST_SEEDS", "40")))
BAD_CELLS = ["", "NA", "None", "<1", "inf", "-1", "0", "1e300", "1e-300", "1,234", '"', "é", "1e9"]
BAD_VALUES = [None, "", "x0", "y", -1, 0, 1e400, 10**30, [], {}, ["a", "a"], {"a": 1}, True, "\0"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def variable(rng, name, kind, latent, table):
    """Adds the variable's columns to `table`, and returns its keys."""
    keys = {"column": name, "type": kind}
    if kind in ("binary", "ordinal", "nominal"):
        cuts = rng.normal(size=1 if kind == "binary" else rng.integers(2, 5))
        table[name] = np.digitize(latent, np.sort(cuts))
        return keys | ({"event": 1} if kind == "binary" else {})
    table[name] = np.round(np.exp(latent) * pick(rng, [1, 10, 1e6]), pick(rng, [0, 1, 6]))
    keys |= pick(rng, [{}, {"basis": "linear"}, {"basis": "bernstein", "order": 3}])
    if kind == "continuous":
        return keys
    table[f"{name}_e"] = (rng.random(len(latent)) < pick(rng, [0.2, 0.8])).astype(int)
    table[f"{name}_u"] = np.where(table[f"{name}_e"], table[name] * 2 + 1, np.nan)
    interval = {"column": None, "lower": name, "upper": f"{name}_u"}
    return keys | pick(rng, [{}, {"event": f"{name}_e"}, {"censored": f"{name}_e"}, interval])


def generate(rng):
    rows = pick(rng, [3, 8, 20, 60, 60, 120])
    shared, rho = rng.normal(size=rows), pick(rng, [0, 0.5, 0.95])
    table = {"arm": rng.integers(pick(rng, [2, 2, 3]), size=rows), "n": rng.integers(4, size=rows)}
    kinds = ["continuous", "binary", "ordinal", "survival"]
    outcome = variable(rng, "y", pick(rng, kinds), shared + 0.3 * table["arm"], table)
    outcome["link"] = pick(rng, [None, None, "probit", "logit", "cloglog", "loglog"])
    covariates = [
        variable(rng, f"x{index}", pick(rng, [*kinds, "nominal"]), latent, table)
        for index, latent in enumerate(
            rho * shared + np.sqrt(1 - rho**2) * rng.normal(size=(rng.integers(3), rows))
        )
    ]
    frame = pd.DataFrame(table)
    variables = frame.columns[2:]
    frame[variables] = frame[variables].mask(
        rng.random((rows, len(variables))) < pick(rng, [0, 0.1])
    )
    return frame, {
        "data": "trial.csv",
        "weights": pick(rng, [None, None, "n"]),
        "treatment": {"column": "arm", "control": 0, "strata": pick(rng, [[], [], ["n"]])},
        "outcome": outcome,
        "covariates": covariates,
        "inference": {"randomisations": 99},
    }


def spoil_cells(rng, frame, spec):
    frame = frame.astype(object)
    for _ in range(rng.integers(1, 4)):
        frame.iat[rng.integers(len(frame)), rng.integers(frame.shape[1])] = pick(rng, BAD_CELLS)
    return frame.to_csv(index=False).encode(), yaml.safe_dump(spec).encode()


def spoil_key(rng, frame, spec):
    section = pick(rng, [spec, spec["treatment"], spec["outcome"], *spec["covariates"]])
    others = ["where", "id", "join", "levels", "support", "arms", "allocation", "methods"]
    section[pick(rng, [*section, *section, *others])] = pick(rng, BAD_VALUES)
    return intact(rng, frame, spec)


def spoil_bytes(rng, frame, spec):
    files = list(map(bytearray, intact(rng, frame, spec)))
    victim = pick(rng, files)
    for _ in range(rng.integers(1, 4)):
        victim[rng.integers(len(victim))] = pick(rng, b'\0\n\r\t ",;:[{&*!#-\xff\xc3')
    return map(bytes, files)


def intact(rng, frame, spec):
    return frame.to_csv(index=False).encode(), yaml.safe_dump(spec).encode()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("spoil", [intact, spoil_cells, spoil_key, spoil_bytes])
def test_any_input_ends_in_finite_results_or_a_message(spoil, seed, nami, write):
    rng = np.random.default_rng(seed)
    table, spec = spoil(rng, *generate(rng))
    data, path = write(table), write(spec, "spec.yaml")
    assert nami("init", data).exit_code in (0, 2)
    check, fit = nami("check", path), nami("fit", path, "--format", "json")
    assert fit.exit_code in (0, 2, 3)
    assert (check.exit_code == 2) == (fit.exit_code == 2)
    if fit.exit_code:
        assert fit.stderr.startswith("error: ")
        return
    for effect in json.loads(fit.stdout)["results"]:
        keys = ("estimate", "std_error", "conf_low", "conf_high", "p_value")
        assert np.isfinite(np.array([effect[key] for key in keys], dtype=float)).all()
        assert effect["std_error"] > 0
