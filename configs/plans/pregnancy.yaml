# A whole results section: the flow of patients, baseline, outcomes and harms.
# Data: Michalowicz et al., N Engl J Med 2006; 355: 1885, from the R package medicaldata (MIT).
# The analyses are an illustration, and not those of the trial's protocol.
edition: 3
title: Periodontal therapy in pregnancy

# Defaults for every part.
data: ../../sample_data/pregnancy.csv
id: id
treatment: {column: arm, control: Control}
covariates:
  - {column: age, label: Age}
  - {column: clinic, type: nominal, label: Clinic}
  - {column: previous_pregnancy, label: Previous pregnancy}
methods: [augmented, unadjusted]
primary: augmented

flow:
  stages:
    Followed to the end of pregnancy:
      population: {birth: {not: Lost to follow-up}}
      left: Lost to follow-up
    Live birth:
      population: {birth: Live birth}
      left: No live birth
      reason: birth

tables:
  baseline:
    title: Baseline characteristics
    total: true
    variables:
      - {column: age, label: Age, unit: years}
      - {column: bmi, label: Body mass index, unit: kg/m²}
      - {column: depth_baseline, label: Mean periodontal pocket depth, unit: mm, decimals: 1}
      - {column: tobacco, label: History of tobacco use}
      - {column: previous_pregnancy, label: Previous pregnancy, event: Yes}
      - column: clinic
        label: Clinic
        labels: {KY: Kentucky, MN: Minnesota, MS: Mississippi, NY: New York}
  serious-events:
    title: Serious adverse events
    data: ../../sample_data/pregnancy_serious.csv   # A row for each event.
    join: &women {path: ../../sample_data/pregnancy.csv, by: id}   # Everybody, with one or not.
    events: [event]
    difference: true
    footnotes: [The data do not say how many other serious events a woman had. They count as one.]
  complications:
    title: Complications during pregnancy
    data: ../../sample_data/pregnancy_complications.csv
    join: *women
    population: {record of complications: available}
    events: [class, complication]
    difference: true

endpoints:
  preterm:
    title: Preterm end of pregnancy
    outcome: &preterm {type: binary, column: preterm, event: Yes, label: Preterm end of pregnancy}
    footnotes: [Preterm means before 37 weeks of gestation.]
    better: lower
    sensitivity:
      Women lost to follow-up count as preterm:
        outcome: {<<: *preterm, if_missing: event}
      No adjustment for covariates: {primary: unadjusted}
  birthweight:
    title: Birth weight
    outcome: {type: continuous, column: birthweight, label: Birth weight, unit: g}
    better: higher
    decimals: 0

testing:
  procedure: sequence
  hypotheses:
    - {endpoint: preterm, arm: Periodontal therapy}
    - {endpoint: birthweight, arm: Periodontal therapy}
