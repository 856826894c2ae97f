title: Efficacy in the CDISC pilot study
data: adqsadas.xpt
id: USUBJID
treatment: {column: TRTP, control: Placebo}
better: lower
endpoints:
  adas:
    title: ADAS-Cog at week 24
    where: &adas {PARAMCD: ACTOT, EFFFL: Y, ANL01FL: Y, AVISIT: Week 24, DTYPE: ["", LOCF]}
    outcome: {type: continuous, column: CHG}
    covariates: &covariates [BASE, {column: SITEGR1, type: nominal}]
    effect: mean_difference
    methods: [ancova, unadjusted]
    subgroups: [SEX, {column: AGE, cut: [65, 80]}]
  adas-visits:
    title: ADAS-Cog over visits
    where: {PARAMCD: ACTOT, EFFFL: Y, ANL01FL: Y, DTYPE: ""}
    outcome: {type: continuous, column: CHG, visits: {column: AVISIT, order: [Week 8, Week 16, Week 24]}}
    covariates: *covariates
    effect: mean_difference
    methods: [mmrm]
  responders:
    title: ADAS-Cog responders
    where: *adas
    outcome: {type: binary, column: CHG, event: {max: -4}}
    effect: risk_difference
    methods: [unadjusted]
  cibic:
    title: CIBIC+ at week 24
    data: adqscibc.xpt
    where: {EFFFL: Y, ANL01FL: Y, AVISIT: Week 24, DTYPE: ["", LOCF]}
    outcome: {type: ordinal, column: AVAL}
    methods: [unadjusted]
  skin:
    title: Time to the first dermatologic event
    data: adtte.xpt
    treatment: {column: TRTA, control: Placebo}
    outcome: {type: survival, column: AVAL, censored: CNSR}
    covariates: [AGE, {column: SEX, type: binary}]
    methods: [unadjusted, cox]
testing:
  procedure: sequence
  hypotheses: [{endpoint: adas, arm: Xanomeline High Dose}, {endpoint: cibic, arm: Xanomeline High Dose},
               {endpoint: adas, arm: Xanomeline Low Dose}, {endpoint: cibic, arm: Xanomeline Low Dose}]
