# Snakemake applies this to every run, on top of any --profile. It looks for it only here, beside
# the Snakefile. With it, a plain rerun resumes after a crash.

# The workflow takes a lock of its own, which cannot outlive its process
# (nccsf/study/pipeline/recovery.py).
nolock: true
rerun-incomplete: true

# Jobs are many and alike, so solving for the best order costs more than it saves.
scheduler: greedy
