# For sites that need conda. From a checkout:
#   conda env create --file workflow/envs/nccsf.yaml
# conda runs pip in this file's folder, so the versions are those of requirements.lock.
name: nccsf
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r ../../requirements.lock
      - -e ../..
