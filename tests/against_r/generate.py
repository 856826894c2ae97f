"""Write the generated trials: python tests/against_r/generate.py

The files ship, since numpy does not promise the same draws in another version. After writing them
anew, record R's values again.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit


def two_arms(rng, patients=160):
    """An outcome of each kind. Times are whole weeks, so they tie, and `gappy` lacks a tenth."""
    arm, stratum = rng.integers(2, size=patients), rng.integers(3, size=patients)
    x1, x2, x3, noise = rng.normal(size=(4, patients))
    signal = 0.5 * arm + 0.8 * x1 - 0.4 * x2 + 0.4 * (stratum - 1)
    event = 20 * rng.weibull(1.3, patients) * np.exp(-signal / 1.3)
    exit_ = rng.uniform(5, 80, patients)
    seen = np.floor(np.minimum(event, exit_) / 6) * 6
    return pd.DataFrame(
        {
            "arm": arm,
            "stratum": stratum,
            "x1": x1,
            "x2": x2,
            "x3": x3,
            "gappy": np.where(rng.random(patients) < 0.1, np.nan, np.exp(x1 / 2)),
            "flag": (x2 > 0).astype(int),
            "score": np.exp((signal + noise) / 3),
            "cured": (rng.random(patients) < expit(signal - 0.3)).astype(int),
            "grade": np.digitize(signal + rng.logistic(size=patients), [-1, 0.3, 1.5]),
            "weeks": np.ceil(np.minimum(event, exit_)).astype(int),
            "died": (event <= exit_).astype(int),
            "after": np.where(seen > 0, seen, np.nan),
            "by": np.where(event <= exit_, seen + 6, np.where(seen > 0, np.nan, 6)),
        }
    )


def three_arms(rng, patients=90):
    """Three visits, with dropout after high values, gaps, and a nominal covariate."""
    arm, site = np.arange(patients) % 3, rng.integers(3, size=patients)
    steps = np.arange(4)
    factor = np.linalg.cholesky(0.3 + 0.7 * 0.6 ** abs(steps - steps[:, None]))
    latent = rng.normal(size=(patients, 4)) @ factor.T
    values = latent[:, 1:] * [2, 2.5, 3] + 0.4 * np.outer(arm, steps[1:]) + site[:, None]
    stays = rng.random((patients, 2)) > 0.3 * expit(latent[:, 1:3])
    values[:, 1:][np.cumprod(stays, axis=1) == 0] = np.nan
    values[:, :2][rng.random((patients, 2)) < 0.08] = np.nan
    return pd.DataFrame(
        {"arm": arm, "site": np.array(["east", "north", "west"])[site], "base": latent[:, 0]}
        | {f"v{visit + 1}": column for visit, column in enumerate(values.T)}
    )


def wards(rng, count=15):
    """Unequal wards. `arm` is a stepped wedge, `group` parallel; `flat` has no ward effect."""
    ward = np.repeat(np.arange(count), rng.integers(8, 36, count))
    period, site = rng.integers(4, size=len(ward)), rng.choice(3, len(ward), p=[0.6, 0.3, 0.1])
    arm, group = 1 * (period > ward % 3), ward // 5
    age, noise, flat = rng.normal(size=(3, len(ward)))
    signal = 0.5 * arm + 0.3 * (group + period + age - site) + 0.8 * rng.normal(size=count)[ward]
    return pd.DataFrame(
        {"ward": ward, "period": period + 1, "arm": arm, "group": group, "age": 60 + 10 * age}
        | {"site": np.array(["east", "north", "west"])[site], "y": signal + noise}
        | {"flat": flat - 0.5 * pd.Series(flat).groupby(ward).transform("mean")}
        | {"cured": 1 * (rng.random(len(ward)) < expit(signal - 1))}
    )


if __name__ == "__main__":
    for make in (two_arms, three_arms, wards):
        path = Path(__file__).with_name(f"{make.__name__}.csv")
        make(np.random.default_rng(1)).to_csv(path, index=False, float_format="%.4g")
