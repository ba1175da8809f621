# snakemake --profile workflow/profiles/slurm
# Threads, memory and run time come from the rules. docs/cluster.md shows what a site may add.
executor: slurm
jobs: 200
# How many small steps run at once on the submitting host.
local-cores: 2
# Each attempt asks for more memory and time than the last.
retries: 2
keep-going: true
# A shared file system can show a finished job's files late.
latency-wait: 60
