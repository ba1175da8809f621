# Every table and figure on a small grid with small forests: a look at the study, not a measurement.
# docs/simulation.md explains the keys.
trees: 200
nuisance_trees: 30
n_test: 1000
plan:
  grid:
    - &grid
      methods: [oracle, nccsf, nccsf_moment, baseline, csf, rsf_s, rsf_t, aipw, tmle]
      cases: [C01, C03, C06, C09]
      settings: [S01, S03, S12]
    - &bart {methods: [bart], cases: [C01], settings: [S01]}
  uncensored: [*grid, *bart]
  bridges:
    - {methods: [nccsf, nccsf_moment], cases: [C01, C03, C06, C09], settings: [S03], replicates: 2}
  proxy_maps:
    - &few {methods: [nccsf, nccsf_moment, baseline], cases: [C01, C09], settings: [S01, S02]}
  sweeps:
    - &sweep
      methods: [oracle, nccsf, nccsf_moment, baseline]
      cases: [C10]
      settings: [S01, S02, S04]
      replicates: 3
    - {<<: *sweep, cases: [C12], settings: [S07, S08, S09]}
  censoring:
    - &variants {<<: *few, cases: [C01, C03, C06, C09], settings: [S01]}
  features: [*variants]
  horizons: [*variants]
  cui:
    - {methods: [nccsf, nccsf_moment, csf], settings: [S03], replicates: 2}
  coverage:
    - methods: [nccsf, nccsf_moment, proximal_2sls]
      cases: [C01, C03, C05]
      settings: [S01, S03]
      targets: [rmst]
      replicates: 4
      trees: 8
  crossing:
    - {methods: [oracle, nccsf, nccsf_moment, baseline, csf], settings: [S03], replicates: 3}
  heterogeneity:
    - methods: [nccsf, nccsf_moment]
      cases: [constant, crossing]
      settings: [S03]
      targets: [rmst]
      replicates: 3
  records:
    - &averages
      methods: [nccsf, nccsf_moment]
      settings: [S02]
      targets: [rmst]
      replicates: 2
      trees: 8
  competing:
    - {<<: *averages, targets: [incidence], replicates: 4}
  curves:
    - {<<: *averages, targets: [survival], replicates: 4}
  time_zero: [*averages]
