# One machine: snakemake --profile workflow/profiles/default
# Resuming after a crash needs no profile; see workflow/rules/common.smk.
cores: all
keep-going: true
