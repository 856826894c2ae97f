"""The names by which a column's role is recognised where no spec gives it."""

import re

PARAMETER, PARAMETER_NAME, CENSORING, DERIVATION = "PARAMCD", "PARAM", "CNSR", "DTYPE"
UNIQUE_SUBJECT, ANALYSIS_FLAG = "USUBJID", "ANL01FL"

_PEOPLE = ("subject", "subj", "patient", "pat", "pt", "participant", "person")
_NUMBERED = ("id", "no", "nr", "num", "number", "code")
# Folded, the likeliest first: a bare `id` may number the rows.
SUBJECTS = (
    UNIQUE_SUBJECT.lower(),
    *(who + gap + how for who in _PEOPLE for how in _NUMBERED for gap in ("", "_", ".", " ", "-")),
    *("subject", "subj", "patient", "participant", "person"),
    *("record_id", "record id", "pid", "id"),
)

# ADaM's value, its unit, its date, and the date from which a time counts.
VALUE, VALUE_UNIT, VALUE_DATE, START_DATE = "AVAL", "AVALU", "ADT", "STARTDT"
UNITS = ("unit", "units", "time_unit", "time_units", "timeunit")
OF_TIME = (VALUE_UNIT, VALUE_DATE, START_DATE, *UNITS)

BASELINE, BASELINE_FLAG, EVENT_DESCRIPTION = "BASE", "ABLFL", "EVNTDESC"
CHANGE = "CHG"
CHANGES = (CHANGE, "PCHG", "R2BASE")
# The arm as randomised and as received, the likeliest first.
PLANNED_ARMS = ("TRT01P", "TRTP", "ARM", "ARMCD")
ACTUAL_ARMS = ("TRT01A", "TRTA", "ACTARM", "ACTARMCD", "TRT01AN", "TRTAN")
# Folded. What SDTM gives as the arm of somebody who has none.
NOT_RANDOMISED = re.compile(r"screen(ing)?.?fail\w*|scrnfail|not.?(assigned|assgn|randomi[sz]ed)")
# Values of `DTYPE` for a summary of what was observed at a visit. The others are imputed.
AVERAGES = ("average", "avg", "mean", "median")
# Folded. ADaM's and REDCap's columns that describe a record, and never a patient.
OF_RECORDS = re.compile(
    r"anl\d\dfl|ablfl|ontrtfl|dtype|basetype|param(cd|n)?|parcat\d+n?|a?visit(n|num)?|atptn?"
    r"|redcap_(event_name|repeat_instrument|repeat_instance)"
)

# Words for ADaM's columns, where the file has no labels, as a text file has none.
WORDS = {
    "AVAL": "Value",
    "AVALC": "Value",
    "BASE": "Baseline value",
    "CHG": "Change from baseline",
    "PCHG": "Percent change from baseline",
    "PARAM": "Parameter",
    "PARAMCD": "Parameter code",
    "AVISIT": "Visit",
    "AVISITN": "Visit number",
    "ATPT": "Time point",
    "ANRIND": "Reference range category",
    "BNRIND": "Baseline reference range category",
    "ANL01FL": "Analysis record flag",
    "SAFFL": "Safety population flag",
    "ITTFL": "Intention-to-treat population flag",
    "EFFFL": "Efficacy population flag",
    "SITEID": "Site",
    "SITEGR1": "Pooled site",
    "PARAMN": "Parameter number",
    "DTYPE": "Derivation type",
    "TRTEMFL": "Treatment-emergent flag",
    "AEBODSYS": "System organ class",
    "AESOC": "System organ class",
    "AEDECOD": "Preferred term",
    "AESEV": "Severity",
    "AETOXGR": "Toxicity grade",
    "AESER": "Serious event flag",
    "AESDTH": "Fatal event flag",
    "AEREL": "Relation to treatment",
    "CMCLAS": "Medication class",
    "CMDECOD": "Medication",
}


def visit_numbers(column: str) -> tuple[str, ...]:
    """The columns that may number the visits which this column names."""
    return f"{column}N", f"{column}NUM"


_PERIOD = re.compile(
    r"((a|study|trial|time|calendar)[ _.-]?)?(period|step|phase|wave|cohort|quarter|semester)"
    r"[ _.-]?(c|n|id|no|nr|num|number)?|year|calendar[ _.-]?(time|year|quarter|month|week)"
)
_ENTRY = r"(rand(o|omi[sz](ed|ation))?|enrl|enroll?(ed|ment)?|recruit(ed|ment)?|entry|inclusion)"
_WHEN = r"(dt|dtc|dtm|date?|year|quarter|month|period|wave)"
_ENTRY_DATE = re.compile(f"{_ENTRY}[ _.-]?{_WHEN}|{_WHEN}[ _.-]?(of[ _.-]?)?{_ENTRY}")
_SITE = re.compile(
    r"(study[ _.-]?)?(site|cent(re|er)|hospital|clinic|country|region)"
    r"[ _.-]?(id|no|nr|num|number|code|name|gr\d|\d)?"
)


def is_entry_date(folded: str) -> bool:
    """Whether a column's name says when each patient entered the trial, as `RANDDT` does."""
    return bool(_ENTRY_DATE.fullmatch(folded))


def is_site(folded: str) -> bool:
    return bool(_SITE.fullmatch(folded))


def is_period(folded: str) -> bool:
    """Whether a column's name suggests a period of the trial."""
    return bool(_PERIOD.fullmatch(folded)) or is_entry_date(folded)
