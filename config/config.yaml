# README.md in this folder explains every key. Any can be given with --config instead.

# Empty: every study in config/studies whose data can be found.
studies:

# quick or paper
preset: quick

results_dir: results

# Empty: $NCCSF_DATA, or else data.
data_dir:
