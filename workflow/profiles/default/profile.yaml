# All of one machine: snakemake --profile workflow/profiles/default
cores: all
keep-going: true
