# The paper's protocol.
trees: 10000
replicates: 200
chunk_size: 50
seed: 42
bootstrap_seed: 2026
per_method:
  nccsf_moment: {n_repeats: 10}
  # These two only average their trees' curves, and gain nothing from more.
  rsf_s: {n_estimators: 2000}
  rsf_t: {n_estimators: 2000}
