# The paper's whole protocol and our additions, for a cluster. docs/simulation.md explains the keys.
trees: 2000
nuisance_trees: 100
n_test: 20000
batch_seconds: 900
plan:
  grid:
    - &everything
      methods: [oracle, nccsf, nccsf_moment, baseline, csf, rsf_s, rsf_t, bart, aipw, tmle]
      replicates: 2
  uncensored: [*everything]
  bridges:
    - {methods: [nccsf, nccsf_moment, baseline, csf], settings: [S03], replicates: 20}
  proxy_maps:
    - &matched {methods: [nccsf, nccsf_moment, baseline], replicates: 2}
  sweeps:
    - methods: &with_oracle [oracle, nccsf, nccsf_moment, baseline]
      cases: [C10, C11, C12]
      settings: [S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11]
      replicates: 30
      n_test: 10000
  censoring: [*matched]
  features: [*matched]
  horizons:
    - {methods: *with_oracle, replicates: 2}
  cui:
    - {methods: [nccsf, nccsf_moment, csf], settings: [S03], replicates: 250, n_test: 2000}
  coverage:
    # The average needs no final forest, so that is a token one.
    - methods: [oracle, nccsf, nccsf_moment, baseline, proximal_2sls]
      cases: [C01, C03, C05]
      settings: [S01, S02, S03, S04, S05, S06, S15]
      replicates: 200
      trees: 8
  crossing:
    - methods: [oracle, nccsf, nccsf_moment, baseline, csf, proximal_2sls]
      settings: [S03, S05]
      replicates: 200
  heterogeneity:
    - {methods: [nccsf, nccsf_moment], settings: [S03, S05], replicates: 200}
  records:
    - &averages
      methods: [nccsf, nccsf_moment, baseline]
      settings: [S03, S05]
      replicates: 200
      trees: 8
  competing: [*averages]
  curves:
    - {<<: *averages, settings: [S02, S04]}
  time_zero: [*averages]
