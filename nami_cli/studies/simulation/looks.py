"""A simulated trial with interim looks. Each patient's outcome is known as soon as they enter."""

import math
from dataclasses import replace

import numpy as np

from nami_cli.analysis.looks import ArmCourse, claim_of, run_at_look
from nami_cli.data.source import LookData, Source
from nami_cli.inference.sequential.decisions import Stage
from nami_cli.results.common import RowFlow
from nami_cli.results.looks import Look
from nami_cli.spec import Spec
from nami_cli.spec.looks import StoppingRule
from nami_cli.studies.simulation.generators import as_if_read
from nami_cli.trial import Trial

_FIRST_PATIENTS = 20
_MOST_GROWTH = 2.0  # The information of a few patients is a poor guide to that of many.
_NEAR = 0.97  # An interim look is taken once it has this share of its planned fraction.
_NO_ROWS = RowFlow(read=0, analysed=0, excluded=(), arms=())


def run_with_looks(spec: Spec, rule: StoppingRule, trial: Trial) -> Look | str:
    """Return the look at which the trial stops, for futility too, or why no look succeeded."""
    course, entered = ArmCourse(rule, claim_of(spec), trial.arms[1]), _FIRST_PATIENTS
    for number, planned in enumerate(rule.schedule, 1):
        while True:
            data = _first(trial, entered)
            entered, run = len(data.trial.arm), None
            is_last = entered == len(trial.arm)
            if np.all(data.trial.arm_sizes > 1) or is_last:
                run = run_at_look(spec, data.trial)
            stage = run and course.stage(number, spec, data, run)
            fraction = stage.row.fraction if isinstance(stage, Stage) else 0.0
            if run and (is_last or fraction >= (planned if planned == 1 else _NEAR * planned)):
                break
            growth = min(planned / fraction, _MOST_GROWTH) if fraction else 1.1
            entered = max(entered + 1, math.floor(entered * growth))
        if is_last and not fraction and course.stages:  # The last patients add nothing to judge.
            course.stages[-1] = replace(course.stages[-1], is_final=True)
        course.add(number, spec, data, run, final=is_last)
        if not course.stages:
            return course.skipped[-1].reason
        last = course.as_stages.judged([rule.alpha] * number, spec.inference.level)[-1]
        if last.decision != "continue":
            break
    return last


def _first(trial: Trial, patients: int) -> LookData:
    """Return the first `patients` to enter, with the rest of the last one's cluster."""
    units = np.arange(len(trial.arm)) if trial.cluster is None else trial.cluster
    rows = units <= units[min(patients, len(units)) - 1]
    source = Source(rows=_NO_ROWS, units=units[rows].astype(str))
    return LookData(as_if_read(trial.take(rows)), source, None)
