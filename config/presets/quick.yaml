# A first look in minutes. The report says where this falls short of the paper preset.
trees: 500
replicates: 20
bootstrap_trees: 100
bootstrap_nuisance_trees: 20
chunk_size: 40
batch_fits: true
seed: 42
bootstrap_seed: 2026
