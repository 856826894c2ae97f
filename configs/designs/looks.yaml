# Trials that run until they have the information of `nami size --difference 0.4 --sd 1 --looks
# 0.5,0.8,1`, for 80% power.
title: Running to a target information
edition: 3
n: 400
covariates: 5
difference: 0.4
sd: 1
r2: [0, 0.25, 0.5]
methods: [unadjusted, augmented]
looks: {information: 50.18, planned: [0.5, 0.8, 1]}
trials: 3000
