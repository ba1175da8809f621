# A first look in minutes. Each report says where this falls short of the paper preset.
trees: 500
replicates: 40  # with fewer than 39, limits are ± t standard errors and not percentiles
bootstrap_trees: 100
bootstrap_nuisance_trees: 10
chunk_size: 40
seed: 42
bootstrap_seed: 2026
per_method:
  nccsf_moment: {n_repeats: 3}
  bart: {n_trees: 30, n_burn_in: 100, n_draws: 60, n_periods: 5}

# These are the slow ones: thousands of rows, many columns, and several splits or targets.
studies:
  rhc:
    replicates: 20
    bootstrap_trees: 48
    estimator: {nuisance_trees: 30}
  rhc_followup:
    replicates: 8
    bootstrap_trees: 32
    bootstrap_nuisance_trees: 6
    estimator: {nuisance_trees: 24, n_folds: 3}
  mimic_synthetic: &synthetic
    replicates: 16
    bootstrap_trees: 48
    estimator: {nuisance_trees: 40}
  mimic_synthetic_inert: *synthetic
