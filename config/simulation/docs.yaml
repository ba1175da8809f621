# The run behind the figures in docs/simulation.md, sized for two cores: the whole censored grid
# once, and the targets of the moment bridge. Its forests are smaller than the defaults.
trees: 400
nuisance_trees: 50
n_test: 2000
plan:
  grid:
    - {methods: [oracle, nccsf, nccsf_moment, baseline, csf, rsf_s, rsf_t]}
    # The paper scores the constant predictors on survival alone.
    - {methods: [aipw, tmle], targets: [survival]}
    - {methods: [bart], cases: [C01, C03, C06, C12], settings: [S03]}
  bridges:
    - {methods: [nccsf, nccsf_moment], settings: [S03], replicates: 3}
  cui:
    # CSF's small leaves need many trees, and fewer would flatter the ratios to it.
    - {methods: [nccsf, nccsf_moment, csf], settings: [S03], replicates: 5, trees: 2000}
    - {methods: [nccsf_moment, csf], cases: [cui1], settings: [S03], replicates: 30, trees: 2000}
  coverage:
    # Each replicate is one draw with an effect and one without. The average needs no final forest.
    - &coverage
      methods: [nccsf_moment]
      cases: [C01, C03, C05]
      settings: [S06]
      targets: [rmst]
      replicates: 40
      trees: 8
    - {<<: *coverage, settings: [S03], replicates: 100}
    - {<<: *coverage, settings: [S15], replicates: 50}
    - {<<: *coverage, methods: [nccsf, proximal_2sls], replicates: 5}
    - {<<: *coverage, methods: [nccsf, proximal_2sls], settings: [S03, S15], replicates: 10}
  crossing:
    - {methods: [nccsf, nccsf_moment], settings: [S03], replicates: 50}
    - {methods: [oracle, baseline, csf], settings: [S03], replicates: 10}
    - {methods: [nccsf, nccsf_moment], settings: [S05], replicates: 5, targets: [rmst]}
  heterogeneity:
    - &size
      methods: [nccsf_moment]
      cases: [constant]
      settings: [S03]
      targets: [rmst]
      replicates: 200
      trees: 8
    - {<<: *size, methods: [nccsf], replicates: 50}
    - {methods: [nccsf, nccsf_moment], cases: [crossing], settings: [S03], targets: [rmst], replicates: 30}
  records:
    - &records {methods: [nccsf_moment], settings: [S03], targets: [rmst], replicates: 200, trees: 8}
  competing:
    - &competing {<<: *records, targets: [incidence]}
    - {<<: *competing, methods: [nccsf], replicates: 40}
  curves:
    - &curves {<<: *records, settings: [S02], targets: [survival]}
    - {<<: *curves, methods: [nccsf], replicates: 40}
