# The paper's protocol. Every fit is a job of its own, which suits a cluster.
trees: 10000
replicates: 200
chunk_size: 50
batch_fits: false
seed: 42
bootstrap_seed: 2026
