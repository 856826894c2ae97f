version: 3.2-1 on R 4.5.3
setup: |
  d <- transform(d, arm = factor(arm), group = factor(group), period = factor(period))
  effects_of <- function(formula, ddf) {
    fit <- lmer(formula, d, control = lmerControl(
      optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.conv.singular = "ignore"))
    found <- coef(summary(fit, ddf = ddf))
    found <- found[grep("^(arm|group)", rownames(found)), , drop = FALSE]
    means <- summary(emmeans::emmeans(fit, all.vars(formula)[2], lmer.df = ddf))
    list(estimate = found[, 1], std_error = found[, 2], df = found[, 3], p_value = found[, 5],
         cluster_variance = VarCorr(fit)$ward[1], residual_variance = sigma(fit)^2,
         mean = means$emmean, mean_std_error = means$SE)
  }
cases:
  parallel-satterthwaite:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: group, control: 0, cluster: ward}
      outcome: {type: continuous, column: y}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
      effect: mean_difference
      options:
        adjusted_means: equal
        mixed: {df: satterthwaite}
    r: |
      effects_of(y ~ group + age + site + (1 | ward), "Satterthwaite")
    values:
      estimate: [-0.6907722977, -0.06954840297]
      std_error: [0.439378628, 0.4378481073]
      df: [11.5453268, 11.4012505]
      p_value: [0.1429014219, 0.8765726513]
      cluster_variance: [0.4128278728]
      residual_variance: [1.289330254]
      mean: [1.621998517, 0.9312262191, 1.552450114]
      mean_std_error: [0.3144669219, 0.3148183402, 0.312969685]
  parallel-kenward-roger:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: group, control: 0, cluster: ward}
      outcome: {type: continuous, column: y}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
      effect: mean_difference
      options:
        adjusted_means: equal
        mixed: {df: kenward_roger}
    r: |
      effects_of(y ~ group + age + site + (1 | ward), "Kenward-Roger")
    values:
      estimate: [-0.6907722977, -0.06954840297]
      std_error: [0.4397342156, 0.4381516251]
      df: [11.97199199, 11.82279081]
      p_value: [0.1422496838, 0.8765596575]
      cluster_variance: [0.4128278728]
      residual_variance: [1.289330254]
      mean: [1.621998517, 0.9312262191, 1.552450114]
      mean_std_error: [0.3147670722, 0.3149728221, 0.3130819102]
  stepped-wedge-satterthwaite:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: arm, control: 0, cluster: ward, period: period}
      outcome: {type: continuous, column: y}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
      effect: mean_difference
      options:
        adjusted_means: equal
        mixed: {df: satterthwaite}
    r: |
      effects_of(y ~ arm + period + age + site + (1 | ward), "Satterthwaite")
    values:
      estimate: [0.2053972294]
      std_error: [0.206663294]
      df: [324.8168563]
      p_value: [0.3210241201]
      cluster_variance: [0.4579070321]
      residual_variance: [1.015222423]
      mean: [1.179536393, 1.384933622]
      mean_std_error: [0.2146035072, 0.2187051112]
  stepped-wedge-kenward-roger:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: arm, control: 0, cluster: ward, period: period}
      outcome: {type: continuous, column: y}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
      effect: mean_difference
      options:
        adjusted_means: equal
        mixed: {df: kenward_roger}
    r: |
      effects_of(y ~ arm + period + age + site + (1 | ward), "Kenward-Roger")
    values:
      estimate: [0.2053972294]
      std_error: [0.2080764036]
      df: [324.8162859]
      p_value: [0.3243165447]
      cluster_variance: [0.4579070321]
      residual_variance: [1.015222423]
      mean: [1.179536393, 1.384933622]
      mean_std_error: [0.214889654, 0.219193648]
  no-variance-satterthwaite:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: group, control: 0, cluster: ward}
      outcome: {type: continuous, column: flat}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
      effect: mean_difference
      options:
        adjusted_means: equal
        mixed: {df: satterthwaite}
    r: |
      effects_of(flat ~ group + age + site + (1 | ward), "Satterthwaite")
    values:
      estimate: [0.007507186681, -0.1384984739]
      std_error: [0.1427149832, 0.1410500287]
      df: [327, 327]
      p_value: [0.9580806232, 0.3268699672]
      cluster_variance: [0]
      residual_variance: [1.121822435]
      mean: [0.1023135545, 0.1098207412, -0.03618491939]
      mean_std_error: [0.1103575748, 0.1133810808, 0.1104166376]
  no-variance-kenward-roger:
    spec:
      data: tests/against_r/wards.csv
      treatment: {column: group, control: 0, cluster: ward}
      outcome: {type: continuous, column: flat}
      covariates:
      - age
      - {column: site, type: nominal}
      methods: [mixed]
      effect: mean_difference
      options:
        adjusted_means: equal
        mixed: {df: kenward_roger}
    r: |
      effects_of(flat ~ group + age + site + (1 | ward), "Kenward-Roger")
    values:
      estimate: [0.007507186681, -0.1384984739]
      std_error: [0.1459846202, 0.143643357]
      df: [9.164152069, 9.279429351]
      p_value: [0.9600907584, 0.3594072834]
      cluster_variance: [0]
      residual_variance: [1.121822435]
      mean: [0.1023135545, 0.1098207412, -0.03618491939]
      mean_std_error: [0.1117682632, 0.1156442378, 0.1124910817]
