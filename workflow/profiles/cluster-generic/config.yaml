# snakemake --profile workflow/profiles/cluster-generic
# For PBS, Torque, SGE and LSF. schedulers.py holds each one's commands; see docs/cluster.md.
executor: cluster-generic
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: status.py
cluster-generic-cancel-cmd: cancel.py
jobs: 200
max-status-checks-per-second: 5
# How many small steps run at once on the submitting host.
local-cores: 2
# Each attempt asks for more memory and time than the last.
retries: 2
keep-going: true
# A shared file system can show a finished job's files late.
latency-wait: 60
