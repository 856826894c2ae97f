"""What the report says of the test that judged the looks."""

from dataclasses import replace

import pytest

from nami_cli.report.fit.look_tables import look_sentences, look_tables
from tests.made_looks import entering, looked

NULL = entering(effect=0)


@pytest.mark.parametrize(
    ("outcome", "method", "test"),
    [
        ("binary", "augmented", "score"),
        ("continuous", "augmented", "robust"),
        ("survival", "augmented", "robust"),
        ("survival", "cox", "Wald"),
        ("survival", "log_rank", "own"),
    ],
)
def test_the_methods_text_names_the_test_that_ran(outcome, method, test):
    assert f"by its {test} test" in look_sentences(looked(NULL, outcome, methods=[method]))[0]


def test_a_stop_beside_an_interval_that_holds_no_effect_is_explained():
    result = looked(NULL, days=(119,))
    stopped = replace(result, looks=(replace(result.looks[0], decision="efficacy"),))
    notes = [" ".join(look_tables(each)[0].notes) for each in (result, stopped)]
    assert ["The decision follows z" in text for text in notes] == [False, True]


def test_each_arm_has_its_own_counts_at_each_look():
    result = looked(NULL, "binary")
    rows = {row[0]: row[1:] for row in look_tables(result)[0].rows}
    for arm in result.observed:  # They describe the latest look.
        assert rows[f"Patients (with outcome), {arm.arm}"][-1] == f"{arm.patients} ({arm.n})"
        assert rows[f"Events, {arm.arm}"][-1] == str(arm.events)
