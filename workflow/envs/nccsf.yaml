# For sites that need conda. From the top of the checkout:
#   conda env create --file workflow/envs/nccsf.yaml
# pip starts two folders down: here, or in .snakemake/conda when Snakemake makes the environment.
# `nccsf init` writes a project its own version of this file, which needs no checkout.
name: nccsf
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r ../../requirements/run.lock
      - -e ../..
