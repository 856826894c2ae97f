"""The methods text. It describes what ran, in words that can go into a study report."""

from nami_cli.report import numbers, words
from nami_cli.report.fit import comparisons, contrast_words, mixed_models, phrases
from nami_cli.report.fit.cluster_tables import cluster_sentences
from nami_cli.report.fit.displays import display_of
from nami_cli.report.fit.dropout_tables import assumption_name, imputing_model, moved_by_delta
from nami_cli.report.fit.effect_notes import index_scale
from nami_cli.report.fit.look_tables import look_sentences
from nami_cli.report.fit.loss_tables import event_sentences
from nami_cli.report.fit.period_tables import period_sentences
from nami_cli.results.analysis import OutcomeSummary, Result
from nami_cli.results.effects import EFFECTS, SUMMARIES
from nami_cli.results.estimates import Effect
from nami_cli.results.wording import counted
from nami_cli.spec.method_words import ALL_TOGETHER
from nami_cli.spec.methods import METHODS
from nami_cli.spec.options import DF_METHODS

_LINKS = {"cloglog": "complementary log-log", "loglog": "log-log"}


def methods_paragraphs(result: Result) -> list[str]:
    closing = [f"The analysis used nami {result.provenance.version}."]
    if failed := [e for e in (*result.results, *result.contrasts) if not e.converged]:
        closing.insert(0, f"The estimation failed for {phrases.method_names(failed)}.")
    paragraphs = [
        [_aim(result), *display_of(result).methods(result), *_models(result)],
        _contrasts(result),
        [
            *_visits(result),
            phrases.imputation_note(result),
            *_missing_values(result),
            *_loss(result),
            *_censoring(result),
        ],
        [*_events(result), *_dropout(result), *_subgroups(result)],
        look_sentences(result),
        [*_inference(result), *closing],
    ]
    return [" ".join(filter(None, sentences)) for sentences in paragraphs if any(sentences)]


def _models(result: Result) -> list[str]:
    methods = phrases.grouped(result.results, lambda effect: effect.method)
    sentences = []
    if len(methods) > 1:
        sentences.append(f"The primary method was {words.method_in_sentence(result.primary)}.")
    if any(phrases.is_adjusted(result, effect) for effect in result.results):
        names = words.listed([phrases.variable_name(covariate) for covariate in result.covariates])
        were = "covariates were" if len(result.covariates) > 1 else "covariate was"
        sentences.append(f"The baseline {were} {names}.")
    sentences += [
        METHODS[name].words.sentence.format(fit=_Facts(result, effects[0]))
        for name, effects in methods.items()
    ]
    if mixed_models.options_of(result).adjusted_means == "equal":
        sentences.append(mixed_models.means_note(result, list(methods)))
    if together := [e for e in result.results if ALL_TOGETHER in (e.variant or "")]:
        sentences.append(
            f"In {phrases.method_names(together)}, each arm's value was adjusted to the covariates "
            "of all patients, with slopes that the arms shared unless the data said otherwise. So "
            "its effects add up over the arms, and do not depend on which arm is control."
        )
    if modelled := [e for e in result.results if METHODS[e.method].is_model]:
        sentences.append(f"In {phrases.method_names(modelled)}, {_margin(result.outcome)}")
    nominal = [phrases.variable_name(c) for c in result.covariates if c.type == "nominal"]
    if nominal and phrases.copula_effects(result):
        sentences.append(
            f"For lack of an order, {words.listed(nominal)} had no margin. NAMI's effect was "
            "corrected by a mixed model for imbalance in the levels among patients with an outcome."
        )
        if inside := [phrases.variable_name(c) for c in result.covariates if c.levels_in_model]:
            loss = result.outcome.kind.words.loss
            sentences.append(
                f"The large levels of {words.listed(inside)} instead joined the copula as "
                f"indicators, which allows for {loss} that depends on them."
            )
    return sentences


def _aim(result: Result) -> str:
    effect = phrases.primary_effects(result)[0]
    treatment = result.treatment
    on = f"{phrases.endpoint(result)}{',' if result.outcome.unit else ''}"
    measure = f"expressed as the {effect.estimand} {phrases.effect_name(result, effect)}"
    if treatment.factors:
        return (
            f"The trial had a factorial design. The main effects of "
            f"{contrast_words.factor_levels(result)} on {on} were {measure}. Each cell was also "
            f"compared with the cell that had no treatment ({treatment.control})."
        )
    arms = phrases.arm_names(treatment.arms)
    return f"The effect of {arms} {comparisons.against(result)} on {on} was {measure}."


def _contrasts(result: Result) -> list[str]:
    if not (rows := result.contrasts):
        return []
    sentences = ["Each pair of arms was compared."] * any(row.kind == "all_pairs" for row in rows)
    sentences += contrast_words.definitions(result, rows)
    notes = [note.finding for note in result.notes if note.code == "contrast_from_control"]
    if indirect := [r for r in rows if any(n.startswith(f"`{r.method}`") for n in notes)]:
        sentences.append(
            f"In {phrases.method_names(indirect)}, each pair of arms was estimated on its own, and "
            "any other contrast was formed from the effects against control."
        )
    return [*sentences, contrast_words.multiplicity(rows)]


def _margin(outcome: OutcomeSummary) -> str:
    variable = outcome.kind.words.variable
    if outcome.scale == "log":
        variable = f"the logarithm of {variable}"
    if outcome.basis == "bernstein":
        baseline = f"a monotone Bernstein polynomial of order {outcome.order} in {variable}"
        if outcome.support:
            low, high = (numbers.significant(end) for end in outcome.support)
            baseline += f", continued linearly outside {low} to {high} in the data's units"
    elif outcome.basis == "linear":
        baseline = f"a transformation linear in {variable}"
    else:
        baseline = "one threshold" if outcome.event else "a threshold between each two levels"
    link = _LINKS.get(str(outcome.link), outcome.link)
    return (
        f"the outcome's transformation model had a {link} link, a constant "
        f"shift for treatment and {baseline}."
    )


class _Facts:
    """What the templates in a method's words may use."""

    def __init__(self, result: Result, effect: Effect) -> None:
        own = METHODS[effect.method].words
        options = mixed_models.options_of(result)
        self.estimand, self.description = effect.estimand, own.description
        self.effect = phrases.effect_name(result, effect)
        self.how = f" ({effect.variant})" if effect.variant else ""
        source = own.sources.get(result.outcome.type)
        self.details = "; ".join(filter(None, [own.name, source, effect.variant]))
        self.as_regression = ""
        if result.outcome.event and result.outcome.link == "logit":
            self.as_regression = " For this binary outcome, that is logistic regression."
        self.at_any_visit = " at any visit" if result.outcome.visits else ""
        has_nominal = any(each.type == "nominal" for each in result.covariates)
        self.given_copula = " given the variables in its copula" if has_nominal else ""
        names = [phrases.variable_name(each) for each in result.covariates]
        terms = mixed_models.terms(result, effect.method, names)
        self.covariance = mixed_models.covariance_phrase(result)
        self.fallback = mixed_models.fallback_sentences(result)
        has_periods = "period" in result.provenance.spec["treatment"]
        self.period_term = " and a fixed effect for each period" * has_periods
        self.linear_or_logistic = "logistic" if result.outcome.event else "linear"
        self.terms_by_visit = words.listed(["arm by visit", *terms])
        self.df_method = DF_METHODS[options.mmrm.df]
        self.covariate_rows = f" ({options.rows_of_regressions})" if terms else ""


def _visits(result: Result) -> list[str]:
    if not result.outcome.visits:
        return []
    visits = words.listed([phrases.visit_name(visit) for visit in result.outcome.visits])
    sentences = [f"The outcome was measured at {visits}."]
    if averaged := result.outcome.averaged_visits:
        names = words.listed(list(map(phrases.visit_name, averaged)))
        sentences.append(f"The primary effect was the mean of those at {names}, weighted equally.")
    if modelled := [effect for effect in result.visits if METHODS[effect.method].is_model]:
        sentences.append(
            f"In {phrases.method_names(modelled)}, each visit was a margin of a Gaussian copula, "
            "with its own transformation and its own effect."
        )
    if result.visits:
        sentences.append(
            f"Every visit was used by {phrases.method_names(result.visits)}, with values taken to "
            "be missing at random given what was seen."
        )
    if alone := [e for e in result.results if not phrases.joins_visits(result, e.method)]:
        used = "Each visit was used alone" if averaged else "Only the primary visit was used"
        sentences.append(f"{used} by {phrases.method_names(alone)}.")
    return sentences


def _loss(result: Result) -> list[str]:
    if result.loss is None:
        return []
    models = "a logistic regression of loss and a linear one of the outcome, at each visit"
    history = "the covariates and the earlier visits" if result.outcome.visits else "the covariates"
    if result.outcome.kind.is_time:
        models = "proportional hazards for censoring and for the event"
    elif not result.outcome.visits:
        models = models.removesuffix(", at each visit")
    return [
        f"The augmented estimate allowed for loss that depends on {history}. Within each arm it "
        f"used {models}, and it is consistent if either is right. Their slopes were shrunk, and "
        "the weights were bounded."
    ]


def _events(result: Result) -> list[str]:
    if not result.intercurrent:
        return []
    sentences = ["The intercurrent events had these strategies.", *event_sentences(result)]
    assumed = [effect for effect in result.results if effect.anchored]
    if filled := [effect for effect in assumed if METHODS[effect.method].is_model]:
        sentences.append(
            f"For {phrases.method_names(filled)}, values seen under an assumption other than "
            "missing at random were left out of the model's fit. Each missing value was replaced "
            "by its conditional expectation, and the outcome was regressed on arm and any "
            "covariates."
        )
    if shifted := [effect for effect in assumed if effect not in filled]:
        sentences.append(
            f"For {phrases.method_names(shifted)}, the estimate under missing at random was moved "
            "by as much as these assumptions moved an estimate from conditional mean imputation, "
            "whose model left out the values seen under them."
        )
    if assumed:
        sentences.append(f"The {phrases.primary_variance(result)} variance was primary.")
    return sentences


def _dropout(result: Result) -> list[str]:
    if result.dropout is None:
        return []
    rows = result.dropout.rows
    names = words.listed(list(dict.fromkeys(map(assumption_name, rows))))
    sentences = [
        f"Sensitivity analyses of dropout ({names}) replaced each missing value by its conditional "
        f"expectation under {phrases.method_names(rows)}, and regressed on arm and any covariates; "
        "the variance came from influence values."
    ]
    if model := imputing_model(result):
        sentences = [
            f"Sensitivity analyses of dropout ({names}) started from the primary estimate. Each "
            "added the shift that its assumption made when the missing values were replaced by "
            f"their conditional expectations under {model}. The primary interval was moved by that "
            "shift, and scaled by the change that it made in the influence values' standard error."
        ]
    if any(row.anchored for row in rows):
        sentences.append(
            "Reference-based estimates have both the variance over repeated trials, and the "
            "anchored one, which holds each patient's shift from missing at random fixed."
        )
    if result.dropout.grid:
        sentences.append("A grid added deltas to the dropouts of both arms.")
    if result.dropout.tipping:
        threshold = "a margin" if result.equivalence else "no effect"
        sentences.append(
            f"The tipping point was the delta, added to the {moved_by_delta(result)} of treated "
            f"dropouts, at which the interval met {threshold}."
        )
    return sentences


def _subgroups(result: Result) -> list[str]:
    if not result.subgroups:
        return []
    how = "comparing the subgroups' estimates"
    if result.clusters:
        how += ", allowing for the clusters that they share"
    elif any(row.interval == "score" for row in result.subgroups):
        how = "the least sum of the subgroups' squared score statistics for one common effect"
    names = dict.fromkeys(phrases.named(row.variable, row.label) for row in result.subgroups)
    return [
        f"The primary method was repeated within subgroups of {words.listed(list(names))}, without "
        f"the covariates that were constant there. Interaction was tested by {how}, with no "
        "adjustment for multiplicity."
    ]


def _missing_values(result: Result) -> list[str]:
    incomplete = sum(arm.rows - arm.complete for arm in result.rows.arms)
    if not incomplete:
        said = result.outcome.visits or phrases.imputation_note(result)
        return [] if said else ["No analysed value was missing."]
    visits = bool(result.outcome.visits)
    used = [
        kind.words.rows_used.format(fit=_Facts(result, effects[0]))
        for name, kind in METHODS.items()
        if kind.words.rows_used and (effects := phrases.effects_of(result, name))
        if not (result.loss and kind.follows_loss)
    ]
    rows = f"{numbers.count(incomplete)} of {counted(result.rows.analysed, 'analysed row')}"
    if visits:
        patients = counted(sum(arm.rows for arm in result.rows.arms), "row")
        rows = f"{numbers.count(incomplete)} of {patients} (one a patient), at the primary visit "
        rows += "or in a covariate"
    return [f"{'; '.join([f'A value was missing in {rows}', *used])}."]


def _censoring(result: Result) -> list[str]:
    if not result.outcome.kind.is_time:
        return []
    if result.censoring is None:
        others = "Otherwise, any" if result.loss else "Any"
        return [f"{others} censoring was taken to be independent."]
    sentences = [
        "NAMI allowed for dependent censoring, by adding the time to censoring to the copula with "
        "a log-linear margin and its own treatment shift; other methods took censoring to be "
        "independent."
    ]
    if values := dict.fromkeys(
        numbers.plain(row.dependence) for row in result.censoring.sensitivity
    ):
        sentences.append(
            f"A sensitivity analysis fixed the dependence at {words.listed(list(values))}."
        )
    return sentences


def _score_test(outcome: OutcomeSummary, effect: Effect) -> str:
    summary = outcome.kind.summary_of(EFFECTS[effect.effect])
    if effect.effect == "probabilistic_index":
        return "Newcombe's test with Hanley and McNeil's variance, since the arms do not overlap"
    if summary is None:
        return "the log-rank test, since an arm has no events"
    test = "Miettinen and Nurminen's test"
    if SUMMARIES[summary].is_rate:
        test = "the Poisson score test, allowing for overdispersion"
    elif SUMMARIES[summary].timed:
        test += " on each arm's effective sample size"
    return f"{test}, with its variance scaled to the method's own under the design"


def _inference(result: Result) -> list[str]:
    sentences = [*period_sentences(result), *cluster_sentences(result)]
    if result.treatment.matched:
        sentences.append(
            f"The strata ({words.listed(result.treatment.strata)}) that held one unit of an arm "
            "were analysed as matched sets, by summing the influence values within each."
        )
    if result.treatment.design == "minimisation":
        factors = words.listed(result.treatment.strata) or "their factors"
        sentences.append(
            f"Arms were assigned by minimisation on {factors}, for which no credit was taken "
            "beyond adjustment."
        )
    level = numbers.level(result.inference.level)
    kinds = phrases.by_interval(result.results)
    blocks = result.treatment.design == "permuted_blocks" and bool(result.treatment.strata)
    blocks &= result.treatment.allocation != "by_stratum" and result.periods is None
    blocks &= result.clusters is None or result.clusters.randomised
    units = "clusters" if result.clusters and result.clusters.randomised else "patients"
    weighted = any(METHODS[effect.method].weighs_by_stratum for effect in result.results)
    if result.treatment.allocation == "by_stratum" and weighted:
        columns = words.listed(result.treatment.strata)
        sentences.append(
            f"The allocation ratio differed between the strata of {columns}, so each patient was "
            "weighted by one over their arm's share of their stratum. The observed results are not "
            "weighted."
        )
    for kind, effects in kinds.items():
        sentence = f"Two-sided {level} {words.interval_name(kind)} intervals are given"
        if len(kinds) > 1:
            sentence += f" for {phrases.method_names(effects)}"
        if run := effects[0].bootstrap:
            resamples = numbers.count(run.resamples)
            sentence += f", as percentiles of {resamples} resamples within arm"
            if blocks or result.treatment.allocation:
                sentence += " and stratum"
        elif kind == "score":
            sentence += (
                ", which hold every value that a test with the variance at that value does not "
                f"reject. That is {_score_test(result.outcome, effects[0])}"
            )
        elif kind == "robust":
            sentence += ", from the patients' influence values with a t distribution"
            if blocks and not all(METHODS[effect.method].is_test for effect in effects):
                sentence += " and with credit for permuted blocks"
        sentences.append(f"{sentence}.")
    sentences += index_scale(result, result.results)
    if tested := [effect for effect in result.results if effect.randomisation]:
        strata = result.treatment.strata
        within = f" within strata of {words.listed(strata)}" if strata else ""
        if result.clusters and not (result.clusters.randomised or result.clusters.ungrouped):
            within = " within their clusters"
        sentences.append(
            f"For {phrases.method_names(tested)}, the hypothesis that treatment changes nothing "
            f"was also tested by re-randomising the {units}' scores{within}."
        )
    if any(effect.p_adjusted is not None for effect in result.results):
        sentences.append(
            "Dunnett-type intervals and p-values allow for the several comparisons"
            + " with control" * bool(result.contrasts)
            + "."
        )
    if margins := result.equivalence:
        sentences.append(
            f"The criterion for {phrases.margin_question(margins)} was that the {level} interval "
            f"lie {phrases.margin_rule(result, margins)} ({phrases.margin_scale(result, margins)})."
        )
    return sentences
