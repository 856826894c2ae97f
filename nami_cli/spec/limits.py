"""Limits on the input, set well above what trials bring, in the order of docs/limits.md."""

COVARIATES = 2000
COVARIATES_IN_MODEL = 100  # In NAMI, the regressions, and the models of loss.
DISCRETE_COVARIATES = 60  # In NAMI, whose Hessian's work grows as the fifth power of their number.
LEVELS = 100
NOMINAL_LEVELS = 1000
ORDER = 30
ARMS = 30
FACTORS = 4
ARMS_IN_PAIRS = 10  # Under `contrasts: all_pairs`.
CONTRASTS = 100
VISITS = 20
LOOKS = 20
SUBGROUPS = 30  # Variables, and the levels of each.
SENSITIVITY = 50  # Of one primary analysis.
COMPONENTS = 20
PAIRS = 1_000_000_000  # Of a control's row and another arm's, in a hierarchy.
TIMES = 100
DRAWS = 10_000_000
ENDPOINTS = 200
HYPOTHESES = 100
FOOTNOTES = 50
DECIMALS = 10
SIMULATED_CELLS = 10_000
ROWS = 10_000_000
PATIENTS = 100_000_000
SHEET_CELLS = 50_000_000
LINE_BYTES = 1 << 22
UNPACKED_BYTES = 2 << 30
PACKING_RATIO_FROM_BYTES = 100 << 20
# No trial's data shrink this much, so such a file is refused long before UNPACKED_BYTES.
PACKING_RATIO = 300
NUMBER = 1e100
SPEC_BYTES = 1 << 20
SPEC_VALUES = 100_000  # Counted with every alias expanded.
SPEC_DEPTH = 20
