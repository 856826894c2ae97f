"""The comparators' formulas written out patient by patient, with other libraries' solvers."""

from itertools import combinations

import numpy as np
import statsmodels.api as sm
from scipy.optimize import brentq
from scipy.special import expit, logit
from scipy.stats import norm


def unpack(trial):
    covariates = np.column_stack([column.lower for column in trial.covariates])
    return trial.arm, covariates, trial.outcome.lower, trial.outcome.exact


def root(function):
    return brentq(function, -10, 10, xtol=1e-14)


def with_intercept(x):
    return np.column_stack([np.ones(len(x)), x])


def logistic(design, y):
    return sm.Logit(y, design).fit(disp=False, tol=1e-13).params


def best_subset(x, y, weights):
    def rss(subset):
        design = with_intercept(x[:, subset]) * np.sqrt(weights)[:, None]
        return np.linalg.lstsq(design, y * np.sqrt(weights))[1][0]

    n, p = x.shape
    s2 = rss(list(range(p))) / (n - p - 1)
    subsets = [list(each) for k in range(1, min(p, 9) + 1) for each in combinations(range(p), k)]
    return min(subsets, key=lambda subset: rss(subset) / s2 + 2 * (len(subset) + 1))


def ystd_binary(trial, cp):
    a, x, y, _ = unpack(trial)
    q = []
    for own in (a == 0, a == 1):
        design = with_intercept(x)
        if cp:
            fitted = expit(design[own] @ logistic(design[own], y[own]))
            design = with_intercept(x[:, best_subset(x[own], y[own], fitted * (1 - fitted))])
        q.append(expit(design @ logistic(design[own], y[own])))
    pi = a.mean()
    u1, u0 = (a * y - (a - pi) * q[1]) / pi, ((1 - a) * y + (a - pi) * q[0]) / (1 - pi)
    p1, p0 = u1.mean(), u0.mean()
    phi = (u1 - p1) / (p1 * (1 - p1)) - (u0 - p0) / (p0 * (1 - p0))
    return logit(p1) - logit(p0), np.sqrt(np.sum(phi**2)) / len(y)


def ystd_survival(trial, cp, centre):
    a, x, u, d = unpack(trial)
    n, pi = len(u), a.mean()
    x = x - x.mean(axis=0) if centre else x
    at_risk = u[:, None] >= u  # Patient i at the time of patient j.

    def parts(b):
        s = np.exp(b * a) @ at_risk
        e = (a * np.exp(b * a)) @ at_risk / s
        expected = np.sum(d * at_risk * (a[:, None] - e) / np.maximum(s, 1), axis=1)
        return e, d * (a - e) - np.exp(b * a) * expected

    cox = sm.PHReg(u, a[:, None], d, ties="efron")
    m = parts(root(lambda b: cox.score(np.array([b]))[0]))[1]

    h = np.zeros_like(x)
    for own in (a == 0, a == 1):
        curve = 1.0
        for t in np.unique(u[own & ~d]):
            present, leaving = own & (u >= t), own & ~d & (u == t)
            curve = curve * (1 - leaving.sum() / present.sum()) or curve / 2
            deviations = (x - x[present].mean(axis=0)) / curve
            h += deviations * (leaving - present * leaving.sum() / present.sum())[:, None]

    def project(design, y):
        design = design[:, best_subset(design, y, np.ones(n))] if cp else design
        return design @ np.linalg.solve(design.T @ design, design.T @ y)

    c = (a - pi) * project(x, (a - pi) * m) / (pi * (1 - pi)) + (project(h, m) if h.any() else 0)
    b = root(lambda b: np.sum(d * (a - parts(b)[0]) - c))
    e, m = parts(b)
    return b, np.sqrt(np.sum((m - c) ** 2)) / np.sum(d * e * (1 - e))


def lrcl(trial, stratified):
    a, x, u, d = unpack(trial)
    n, pi = len(u), a.mean()
    z = trial.strata * stratified
    at_risk = (u[:, None] >= u) & (z[:, None] == z)
    r1, r0 = a @ at_risk, (1 - a) @ at_risk

    def e(theta):
        return np.exp(theta) * r1 / (np.exp(theta) * r1 + r0)

    def score(theta):
        return np.mean(d * (a - e(theta)))

    def centred(groups):
        return x - np.array([x[groups == group].mean(axis=0) for group in groups])

    several = [z == each for each in np.unique(z) if np.sum(z == each) > 1]
    sigma = sum(own.sum() * np.cov(x[own].T) for own in several) / np.sum(several)

    def adjustment(theta):
        w = np.where(a[:, None] == 1, 1 - e(theta), e(theta))
        expected = np.sum(d * at_risk * w / (np.exp(theta) * r1 + r0), axis=1)
        o = d * np.diag(w) - np.exp(theta * a) * expected
        b0, b1 = (np.linalg.lstsq(centred(2 * z + a)[a == k], o[a == k])[0] for k in (0, 1))
        c = np.mean(a * (centred(z) @ b1) - (1 - a) * (centred(z) @ b0))
        return c, pi * (1 - pi) * (b0 + b1) @ sigma @ (b0 + b1)

    tied = np.sum(d[:, None] & (u[:, None] == u) & at_risk, axis=0)
    factor = np.where(tied > 1, (r0 + r1 - tied) / np.maximum(r0 + r1 - 1, 1), 1)
    c, v = adjustment(0)
    statistic = np.sqrt(n) * (score(0) - c) / np.sqrt(np.mean(d * factor * e(0) * (1 - e(0))) - v)
    c, v = adjustment(root(score))
    theta = root(lambda theta: score(theta) - c)
    g = np.mean(d * e(theta) * (1 - e(theta)))
    return theta, np.sqrt((g - v) / n) / g, 2 * norm.sf(abs(statistic))


def main_effect_predictions(trial):
    a, x, y, _ = unpack(trial)
    designs = [np.column_stack([np.tile(row, (len(y), 1)), x]) for row in np.eye(a.max() + 1)]
    design = np.column_stack([np.eye(a.max() + 1)[a], x])
    if trial.outcome.type == "binary":
        return np.column_stack([expit(each @ logistic(design, y)) for each in designs])
    return np.column_stack([sm.OLS(y, design).fit().predict(each) for each in designs])


def against_control(means, covariance, binary):
    scaled, slope = (logit(means), 1 / (means * (1 - means))) if binary else (means, means**0)
    gradient = np.column_stack([np.full(len(means) - 1, -slope[0]), np.diag(slope[1:])])
    return scaled[1:] - scaled[0], gradient @ covariance @ gradient.T


def standardisation(trial, blocks):
    a, _, y, _ = unpack(trial)
    m, arms, pi = main_effect_predictions(trial), range(a.max() + 1), np.bincount(a) / len(a)
    sigma = np.cov(m.T)
    q = np.array([[np.cov(y[a == j], m[a == j, k])[0, 1] for k in arms] for j in arms])
    v = np.diag([(y[a == k].var(ddof=1) - 2 * q[k, k] + sigma[k, k]) / pi[k] for k in arms])
    v += q + q.T - sigma
    for z in np.unique(trial.strata) if blocks else ():
        own = trial.strata == z
        h = np.array([np.mean((y - m[:, k])[own & (a == k)]) / pi[k] for k in arms])
        v -= (np.diag(pi) - np.outer(pi, pi)) * own.mean() * np.outer(h, h)
    return against_control(m.mean(axis=0), v / len(y), trial.outcome.type == "binary")


def tmle(trial, risks, shares):
    a, _, y, _ = unpack(trial)
    n, influence, means = len(y), [], []
    for arm, share in enumerate(shares):
        own, offset = a == arm, logit(np.clip(risks[:, arm], 0.0005, 0.9995))
        shift = sm.GLM(y[own], np.ones(own.sum()), sm.families.Binomial(), offset=offset[own])
        q = expit(offset + shift.fit(tol=1e-13).params[0])
        influence.append(own * (y - q) / max(share, 5 / (np.sqrt(n) * np.log(n))) + q)
        means.append(q.mean())
    return against_control(np.array(means), np.cov(influence) / n, binary=True)
