version: 0.3.18 on R 4.5.3
setup: |
  contrasts_of <- function(formula, visits, ..., all = FALSE) {
    long <- reshape(d, visits, "y", "visit", direction = "long")
    long <- transform(long, visit = factor(visit), id = factor(id))
    fit <- mmrm(formula, long, optimizer = "BFGS", optimizer_control = list(reltol = 1e-15, maxit = 1000), ...)
    means <- suppressMessages(emmeans::emmeans(fit, ~ arm | visit))
    found <- summary(emmeans::contrast(means, "trt.vs.ctrl"), adjust = "none")
    found <- with(found, list(estimate = estimate, std_error = SE, df = df, p_value = p.value))
    if (!all) return(found)
    test <- df_md(fit, diag(length(coef(fit)))[grep(":arm", names(coef(fit))), ])
    c(found, mean = list(summary(means)$emmean), mean_std_error = list(summary(means)$SE),
      statistic = test$f_stat, denominator_df = test$denom_df)
  }
cases:
  blues-satterthwaite:
    spec:
      data: sample_data/blues.csv
      treatment: {column: treatment, control: TAU}
      outcome:
        type: continuous
        visits:
          columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]
      covariates: [bdi.pre, drug, length]
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: satterthwaite}
    r: |
      d$arm <- relevel(d$treatment, "TAU")
      contrasts_of(y ~ visit * (arm + bdi.pre + drug + length) + us(visit | id),
                   c("bdi.2m", "bdi.4m", "bdi.6m", "bdi.8m"))
    values:
      estimate: [-2.986126347, -2.436503274, -1.500360393, -1.455898181]
      std_error: [1.798610388, 2.224233689, 2.319410469, 2.193916423]
      df: [91.99999904, 80.59468831, 66.89368618, 59.23733992]
      p_value: [0.1002708402, 0.2765888917, 0.5199286845, 0.5095164105]
  three-arms-satterthwaite:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: satterthwaite}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + us(visit | id),
                   c("v1", "v2", "v3"))
    values:
      estimate: [0.05913244552, 0.3257498219, -0.3803446272, 1.367214839, 1.342415499, 3.033122152]
      std_error: [0.3234174868, 0.32916613, 0.4949088252, 0.5062591077, 0.6139412549, 0.6206484113]
      df: [81.65885803, 81.29869364, 76.49880363, 77.64190586, 73.40778133, 73.65261876]
      p_value: [0.8553796711, 0.325295499, 0.4445476278, 0.008493034428, 0.03196270436, 5.811682018e-06]
  blues-kenward-roger:
    spec:
      data: sample_data/blues.csv
      treatment: {column: treatment, control: TAU}
      outcome:
        type: continuous
        visits:
          columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]
      covariates: [bdi.pre, drug, length]
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: kenward_roger}
    r: |
      d$arm <- relevel(d$treatment, "TAU")
      contrasts_of(y ~ visit * (arm + bdi.pre + drug + length) + us(visit | id),
                   c("bdi.2m", "bdi.4m", "bdi.6m", "bdi.8m"), method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
    values:
      estimate: [-2.986126347, -2.436503274, -1.500360393, -1.455898181]
      std_error: [1.798610388, 2.229359949, 2.335526041, 2.219712687]
      df: [91.99999904, 80.59468831, 66.89368618, 59.23733992]
      p_value: [0.1002708402, 0.2776867267, 0.5228040456, 0.5144313199]
  three-arms-kenward-roger:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        mmrm: {df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + us(visit | id),
                   c("v1", "v2", "v3"), method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
    values:
      estimate: [0.05913244552, 0.3257498219, -0.3803446272, 1.367214839, 1.342415499, 3.033122152]
      std_error: [0.3238218317, 0.3296681586, 0.4960545628, 0.5075295161, 0.6160239044, 0.622503119]
      df: [81.65885803, 81.29869364, 76.49880363, 77.64190586, 73.40778133, 73.65261876]
      p_value: [0.85555823, 0.3260284185, 0.4455962001, 0.00865187558, 0.03252907869, 6.144834672e-06]
  three-arms-unstructured:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: unstructured, df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + us(visit | id), c("v1", "v2", "v3"),
                   method = "Kenward-Roger", vcov = "Kenward-Roger-Linear", all = TRUE)
    values:
      estimate: [0.05913244552, 0.3257498219, -0.3803446272, 1.367214839, 1.342415499, 3.033122152]
      std_error: [0.3238218317, 0.3296681586, 0.4960545628, 0.5075295161, 0.6160239044, 0.622503119]
      df: [81.65885803, 81.29869364, 76.49880363, 77.64190586, 73.40778133, 73.65261876]
      p_value: [0.85555823, 0.3260284185, 0.4455962001, 0.00865187558, 0.03252907869, 6.144834672e-06]
      mean: [1.14033862, 1.199471066, 1.466088442, 0.8888695679, 0.5085249408, 2.256084407, 0.3583937285,
        1.700809228, 3.39151588]
      mean_std_error: [0.2289080047, 0.2296879817, 0.2326004857, 0.3531579501, 0.3472403936, 0.3610322608,
        0.4377001312, 0.434771734, 0.4387894147]
      statistic: [6.781413965]
      denominator_df: [82.49078425]
  blues-unstructured:
    spec:
      edition: 3
      data: sample_data/blues.csv
      treatment: {column: treatment, control: TAU}
      outcome:
        type: continuous
        visits:
          columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]
      covariates: [bdi.pre, drug, length]
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: unstructured}
    r: |
      d$arm <- relevel(d$treatment, "TAU")
      contrasts_of(y ~ visit * (arm + bdi.pre) + drug + length + us(visit | id),
                   c("bdi.2m", "bdi.4m", "bdi.6m", "bdi.8m"), all = TRUE)
    values:
      estimate: [-3.158007191, -2.61672405, -1.726296847, -0.7412206165]
      std_error: [1.785480981, 2.156284109, 2.247897076, 2.173499792]
      df: [94.19122277, 86.565898, 75.7308425, 65.47189767]
      p_value: [0.0801786665, 0.2282264748, 0.4448984901, 0.7341757555]
      mean: [18.32946762, 15.17146043, 16.68901727, 14.07229321, 15.11217692, 13.38588008, 12.69201901,
        11.95079839]
      mean_std_error: [1.309779213, 1.163783138, 1.554055474, 1.453725439, 1.610735884, 1.527062454, 1.564756175,
        1.464470363]
      statistic: [0.5519389169]
      denominator_df: [58.91505254]
  three-arms-toeplitz:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: toeplitz, df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + toep(visit | id), c("v1", "v2", "v3"),
                   method = "Kenward-Roger", vcov = "Kenward-Roger-Linear", all = TRUE)
    values:
      estimate: [0.07411622681, 0.3073250445, -0.3659200918, 1.369612168, 1.298147601, 2.98616513]
      std_error: [0.4627849108, 0.4701268992, 0.4808966684, 0.493433946, 0.4951412658, 0.5027655453]
      df: [173.1358404, 170.7892158, 183.6024355, 182.5859305, 183.7518255, 179.5302987]
      p_value: [0.8729475287, 0.5141800373, 0.4476857081, 0.006082520471, 0.009480654201, 1.449849659e-08]
      mean: [1.132358352, 1.206474579, 1.439683396, 0.8719054139, 0.5059853221, 2.241517582, 0.3742051106,
        1.672352712, 3.360370241]
      mean_std_error: [0.3278429091, 0.3277078245, 0.3306270372, 0.3426022511, 0.3373734899, 0.3507573046,
        0.3524697349, 0.351306087, 0.3535931758]
      statistic: [7.009377587]
      denominator_df: [117.8084203]
  three-arms-toeplitz-heterogeneous:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: toeplitz_heterogeneous, df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + toeph(visit | id), c("v1", "v2", "v3"),
                   method = "Kenward-Roger", vcov = "Kenward-Roger-Linear", all = TRUE)
    values:
      estimate: [0.0572004283, 0.3212246314, -0.3660629672, 1.363994469, 1.327095507, 3.022925123]
      std_error: [0.3251699867, 0.331079588, 0.4948605401, 0.5060852388, 0.6130647407, 0.6192604536]
      df: [82.02822145, 81.69056327, 76.95021604, 78.2576691, 74.51714368, 75.14648077]
      p_value: [0.8607987356, 0.3347939117, 0.461714942, 0.008607519795, 0.03361425062, 5.767628446e-06]
      mean: [1.140691288, 1.197891716, 1.461915919, 0.8886137286, 0.5225507614, 2.252608197, 0.364295038,
        1.691390545, 3.387220161]
      mean_std_error: [0.2299261552, 0.2305682647, 0.2335645734, 0.352302634, 0.3464180399, 0.359835342,
        0.4355450626, 0.4329110247, 0.4363771155]
      statistic: [6.863680939]
      denominator_df: [99.0387296]
  blues-toeplitz-heterogeneous:
    spec:
      edition: 3
      data: sample_data/blues.csv
      treatment: {column: treatment, control: TAU}
      outcome:
        type: continuous
        visits:
          columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]
      covariates: [bdi.pre, drug, length]
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: toeplitz_heterogeneous}
    r: |
      d$arm <- relevel(d$treatment, "TAU")
      contrasts_of(y ~ visit * (arm + bdi.pre) + drug + length + toeph(visit | id),
                   c("bdi.2m", "bdi.4m", "bdi.6m", "bdi.8m"), all = TRUE)
    values:
      estimate: [-3.153051959, -2.507693835, -2.021473348, -0.7458685479]
      std_error: [1.798554852, 2.157910345, 2.220283395, 2.144957495]
      df: [94.5172454, 87.97560339, 78.45280026, 68.63000298]
      p_value: [0.08282657078, 0.2483403771, 0.3653702449, 0.7291063417]
      mean: [18.32343679, 15.17038483, 16.6857662, 14.17807236, 15.1365346, 13.11506125, 12.6183312, 11.87246265]
      mean_std_error: [1.319363898, 1.172608645, 1.557719259, 1.451949106, 1.587695323, 1.510374827, 1.545523428,
        1.442442438]
      statistic: [0.5398546122]
      denominator_df: [93.23244953]
  three-arms-ar1:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: ar1, df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + ar1(visit | id), c("v1", "v2", "v3"),
                   method = "Kenward-Roger", vcov = "Kenward-Roger-Linear", all = TRUE)
    values:
      estimate: [0.05465766736, 0.2838241351, -0.3736570766, 1.369389445, 1.296448018, 2.993102871]
      std_error: [0.4633256941, 0.4703333419, 0.4806701829, 0.4931907855, 0.4964567505, 0.5043872243]
      df: [176.5956912, 174.547584, 187.721117, 186.653158, 185.34746, 180.9449885]
      p_value: [0.9062269775, 0.5469906523, 0.4379208937, 0.006053329439, 0.009755674178, 1.473174397e-08]
      mean: [1.14780485, 1.202462517, 1.431628985, 0.8770606852, 0.5034036085, 2.24645013, 0.3711545311,
        1.667602549, 3.364257402]
      mean_std_error: [0.3282831007, 0.3278875871, 0.3308153612, 0.3426117212, 0.3369695461, 0.3504386308,
        0.3536326578, 0.352098316, 0.3549384315]
      statistic: [6.591832359]
      denominator_df: [147.0705175]
  blues-ar1:
    spec:
      edition: 3
      data: sample_data/blues.csv
      treatment: {column: treatment, control: TAU}
      outcome:
        type: continuous
        visits:
          columns: [bdi.2m, bdi.4m, bdi.6m, bdi.8m]
      covariates: [bdi.pre, drug, length]
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: ar1}
    r: |
      d$arm <- relevel(d$treatment, "TAU")
      contrasts_of(y ~ visit * (arm + bdi.pre) + drug + length + ar1(visit | id),
                   c("bdi.2m", "bdi.4m", "bdi.6m", "bdi.8m"), all = TRUE)
    values:
      estimate: [-3.130451738, -2.695176803, -2.744873036, -2.006417094]
      std_error: [1.857438284, 1.9975407, 2.197086789, 2.356474373]
      df: [148.9798761, 177.4992956, 198.6195306, 198.552649]
      p_value: [0.09401265388, 0.1789760366, 0.2130169059, 0.3955458688]
      mean: [18.30264494, 15.1721932, 16.64577491, 13.95059811, 15.09886257, 12.35398953, 12.86880965,
        10.86239256]
      mean_std_error: [1.362168437, 1.217846927, 1.441160296, 1.341533751, 1.562401017, 1.505986169, 1.685547196,
        1.608719967]
      statistic: [0.08859715385]
      denominator_df: [178.6205456]
  three-arms-ar1-heterogeneous:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: ar1_heterogeneous, df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + ar1h(visit | id), c("v1", "v2", "v3"),
                   method = "Kenward-Roger", vcov = "Kenward-Roger-Linear", all = TRUE)
    values:
      estimate: [0.04238348577, 0.3005727674, -0.3711932346, 1.361071539, 1.310737412, 3.02660642]
      std_error: [0.3262573856, 0.3318936415, 0.4938660007, 0.505188725, 0.6161299511, 0.6229381867]
      df: [82.4283508, 82.27137228, 77.3880147, 78.68925992, 74.09220332, 74.69547227]
      p_value: [0.8969556094, 0.36777646, 0.4545670703, 0.008622202381, 0.03671732501, 6.351940035e-06]
      mean: [1.152712293, 1.195095778, 1.45328506, 0.8947356391, 0.5235424045, 2.255807178, 0.3639691819,
        1.674706594, 3.390575602]
      mean_std_error: [0.2308070265, 0.2311311058, 0.2341197902, 0.3518170063, 0.3454722908, 0.3590322878,
        0.4381419799, 0.4349174358, 0.4392982592]
      statistic: [6.258303803]
      denominator_df: [112.329804]
  three-arms-compound-symmetry:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: compound_symmetry, df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + cs(visit | id), c("v1", "v2", "v3"),
                   method = "Kenward-Roger", vcov = "Kenward-Roger-Linear", all = TRUE)
    values:
      estimate: [0.09623964633, 0.333817846, -0.3521829719, 1.374197101, 1.291247089, 2.972913651]
      std_error: [0.4622989018, 0.4696668283, 0.4827791519, 0.4952685262, 0.4925696975, 0.4997972575]
      df: [174.528036, 172.0868869, 183.3180593, 182.2549611, 187.6598012, 184.0473546]
      p_value: [0.8353340988, 0.4781985143, 0.4666325233, 0.006101983884, 0.009473746919, 1.33790191e-08]
      mean: [1.116433812, 1.212673458, 1.450251658, 0.85993649, 0.5077535181, 2.234133591, 0.3804336226,
        1.671680711, 3.353347274]
      mean_std_error: [0.3273216434, 0.3276842301, 0.3302376627, 0.3438146228, 0.3388046511, 0.352355357,
        0.3502836974, 0.3497390606, 0.3513404661]
      statistic: [7.396732655]
      denominator_df: [147.9829774]
  three-arms-compound-symmetry-heterogeneous:
    spec:
      data: tests/against_r/three_arms.csv
      treatment: {column: arm, control: 0}
      outcome:
        type: continuous
        visits:
          columns: [v1, v2, v3]
      covariates:
      - base
      - {column: site, type: nominal}
      methods: [mmrm]
      effect: mean_difference
      options:
        adjusted_means: equal
        mmrm: {covariance: compound_symmetry_heterogeneous, df: kenward_roger}
    r: |
      d$arm <- factor(d$arm)
      contrasts_of(y ~ visit * (arm + base) + site + csh(visit | id), c("v1", "v2", "v3"),
                   method = "Kenward-Roger", vcov = "Kenward-Roger-Linear", all = TRUE)
    values:
      estimate: [0.06635996212, 0.3326875831, -0.3579429907, 1.371403691, 1.330719027, 3.017695174]
      std_error: [0.3258714902, 0.3317405858, 0.4918226084, 0.5029771247, 0.6131457408, 0.6190920429]
      df: [81.41391363, 81.06873933, 77.81770172, 79.12728708, 74.27974496, 74.90526717]
      p_value: [0.8391441933, 0.3189150061, 0.4689270706, 0.00787805199, 0.03317999465, 5.954804355e-06]
      mean: [1.134240397, 1.200600359, 1.46692798, 0.878118242, 0.5201752512, 2.249521933, 0.365308051,
        1.696027078, 3.383003225]
      mean_std_error: [0.2303233203, 0.2312117843, 0.2339988228, 0.3500811682, 0.3443739748, 0.3578021484,
        0.4353214297, 0.4331851485, 0.4361048032]
      statistic: [7.144371776]
      denominator_df: [113.0364515]
