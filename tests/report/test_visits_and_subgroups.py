"""Visits, dropout and subgroups of real results, in the sentences, the figures and the exports."""

from dataclasses import replace
from functools import cache

import pytest
from matplotlib.colors import to_hex

from nami_cli.report.document import flattened
from nami_cli.report.figures.style import PALETTE
from nami_cli.report.fit.bundle import render_bundle
from nami_cli.report.fit.document import fit_document
from nami_cli.report.fit.dropout_tables import tipping_sentences
from nami_cli.report.fit.figures.observed import observed_plot
from nami_cli.report.fit.figures.plots import endpoint_plots
from nami_cli.report.fit.finding import finding
from nami_cli.report.fit.methods_text import methods_paragraphs
from nami_cli.results.analysis import Margins
from nami_cli.results.dropout import Tipping
from tests.made_visits import VISITS, as_long, over_visits, wide_trial
from tests.report.files import ard_by_key, read_csv
from tests.report.handmade import HOSTILE_LABELS, two_arms

FRAME = wide_trial(arms=3, patients=150).assign(site=lambda f: f.site.where(f.who > 2, "tiny"))
LACKING = FRAME.v3.isna().sum()


@cache
def analysed():
    return over_visits(
        as_long(FRAME),
        methods=["mmrm", "nami", "ancova"],
        primary="mmrm",
        dropout={"assume": ["jump_to_reference"], "delta": [2]},
        subgroups=["site"],
    )


def table(result, title):
    tables = flattened(fit_document(result).body)
    return next(each for each in tables if each.title.startswith(title))


def test_the_finding_counts_who_lacks_the_primary_visit_and_says_what_is_assumed():
    start = f"Of 150 patients, {LACKING} ({LACKING / 150:.0%}) have no value at v3; the analysis "
    assert f"{start}uses every visit, and assumes" in finding(analysed())
    assert f"{start}uses that visit alone" in finding(replace(analysed(), primary="ancova"))


def test_values_filled_in_by_a_rule_do_not_pass_for_complete_data():
    keys = {"outcome": {"if_missing": "no_event"}, "methods": ["unadjusted"]}
    result = over_visits(wide_trial(kind="binary"), "binary", **keys)
    assert "A missing value counts as no event." in finding(result)
    attendance = table(result, "Patients with a value observed")
    assert attendance.notes[0].startswith("A missing value counts as no event. Values imputed")


def test_who_is_left_and_their_means_are_those_of_the_data():
    seen = FRAME.groupby("arm")[VISITS].count()
    rows = table(analysed(), "Patients with a value").rows
    assert rows == tuple((v, *(f"{n} ({n / 50:.1%})" for n in seen[v])) for v in VISITS)
    means = [row[1:] for row in table(analysed(), "Observed at").rows if row[0] == "Mean (SD)"]
    by_arm = FRAME.groupby("arm")
    assert means == [tuple(f"{y.mean():.2f} ({y.std():.2f})" for _, y in by_arm[v]) for v in VISITS]


def test_each_visit_shows_its_own_effect_and_adjusted_means():
    rows = table(analysed(), "MMRM at each visit").rows
    means = [float(cell.split()[0]) for row in rows if "Adjusted" in row[0] for cell in row[1:]]
    shown = [float(c.split()[0]) for r in rows if r[0] == "Difference in means (SE)" for c in r[2:]]
    own = [row.estimate for row in analysed().visits if row.method == "mmrm"]
    assert shown == pytest.approx(own, abs=0.0051)
    differences = [means[3 * v + arm] - means[3 * v] for v in range(3) for arm in (1, 2)]
    assert differences == pytest.approx(own, abs=0.011)


def test_a_subgroup_without_an_estimate_has_its_counts_and_the_reason():
    shown = table(analysed(), "Subgroups: b")
    counts = (f"{FRAME.v3[:2].notna()[arm]:d} (1)" for arm in (1, 0))
    assert ("tiny", *counts, "no estimate", "-") in shown.rows
    assert "No estimate for site tiny: fewer than 3 patients" in shown.notes[-1]


@pytest.mark.parametrize(
    ("delta", "holds", "margin", "expected"),
    [
        (2.476, True, None, "no effect if its dropouts' outcomes were 2.48 higher"),
        (-1.0, False, None, "includes the value of no effect. That would change if"),
        (None, True, 3.0, "Whatever the delta, the 95% CI excludes the margin of 3"),
        (-1.0, False, 3.0, "fails the margin of 3.000. That would change if"),
    ],
)
def test_the_tipping_point_in_a_sentence(delta, holds, margin, expected):
    point = Tipping(arm="b", delta=delta, threshold=margin or 0, holds=holds, curve=())
    result = replace(
        analysed(),
        dropout=replace(analysed().dropout, tipping=(point,)),
        equivalence=margin and Margins(effect="mean_difference", lower=None, upper=margin),
    )
    (sentence,) = tipping_sentences(result)
    assert expected in sentence
    assert ("lower than" in sentence) == (delta == -1)


def test_the_methods_text_covers_them():
    text = " ".join(methods_paragraphs(analysed()))
    for phrase in (
        "base by visit, and an unstructured covariance",
        "restricted maximum likelihood, with Satterthwaite",
        "The primary analysis used every visit",
        "also estimated by analysis of covariance",
        "jump to reference and delta +2",
        "within subgroups of site",
    ):
        assert phrase in text


def test_they_reach_every_export():
    result = analysed()
    files = render_bundle(result, report=False)
    for name in ("results.md", "results.rtf", "results.tex"):
        for phrase in (b"MMRM at each visit", b"Jump to reference", b"Tipping point", b"tiny"):
            assert phrase in files[name]
    for name, rows in {
        "visits": result.visits,
        "dropout": result.dropout.rows,
        "subgroups": result.subgroups,
    }.items():
        written = [row["estimate"] for row in read_csv(files[f"results-{name}.csv"])]
        assert written == ["" if row.estimate is None else repr(row.estimate) for row in rows]
    stats = ard_by_key(read_csv(files["ard.csv"]))
    assert stats["c", "v2", "y", "mean"] == pytest.approx(FRAME.v2[FRAME.arm == "c"].mean())
    assert stats["b", "mmrm", "v1", "y", "estimate"] == result.visits[0].estimate
    assert stats["c", "nami", "v3", "2", "y", "estimate"] == result.dropout.rows[-1].estimate
    assert stats["c", "nami", "v3", "y", "tipping_delta"] == result.dropout.tipping[1].delta
    assert stats["b", "mmrm", "v3", "tiny", "y", "in_arm_patients"] == 1
    assert stats["b", "mmrm", "v3", "y", "interaction_p_value"] == result.interactions[0].p_value


def test_an_arm_has_one_colour_in_every_figure():
    plots = endpoint_plots(analysed(), arms=["a", "other", "c", "b"])
    a, _, c, b = PALETTE[:4]
    colours = {
        name: {to_hex(line.get_color()) for axes in each.figure.axes for line in axes.lines}
        & {*PALETTE}
        for name, each in plots.items()
    }
    assert colours == {
        "observed": {a, b, c},
        "flow": set(),
        "visits": {b, c},
        "tipping": {b, c},
        "subgroups": {b},
        "subgroups_2": {c},
    }


@pytest.mark.parametrize("kind", ["binary", "ordinal"])
def test_the_figure_of_levels_draws_the_observed_shares(kind):
    frame = wide_trial(kind=kind)
    result = over_visits(frame, kind, covariates=(), methods=["unadjusted"])
    axes = observed_plot(result, "ab")[0].axes
    if kind == "binary":
        assert axes[0].lines[0].get_ydata() == pytest.approx(100 * frame[::2][VISITS].mean())
    else:
        widths = [bar.get_width() for bar in axes[-1].patches[::2]]
        shares = frame[::2].v3.value_counts(normalize=True).sort_index()
        assert widths == pytest.approx(list(100 * shares))


@pytest.mark.filterwarnings("error")
def test_kaplan_meier_curves_have_their_steps_and_numbers_at_risk():
    label = HOSTILE_LABELS[3]
    figure, _ = observed_plot(two_arms(label), ["Placebo", label])
    (axes,) = figure.axes
    assert axes.lines[0].get_xydata().tolist() == [[0, 1], [90, 0.8], [300, 0.45], [700, 0.45]]
    assert axes.lines[1].get_xydata().tolist() == [[150, 0.8], [700, 0.45]]
    assert [(t.get_position()[0], t.get_text()) for t in axes.texts[:2]] == [(0, "98"), (500, "31")]
    assert figure.legends[0].texts[1].get_text() == label
