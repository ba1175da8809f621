# `make docs` builds site/, which needs no network and no server.
site_name: nccsf
site_description: Negative Control Causal Survival Forests
strict: true
exclude_docs: /hooks/

theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.prune
    - search.highlight

extra:
  generator: false
  # Without one of this name, the offline plugin would fetch its own from the web.
  polyfills: [assets/iframe-worker.js]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # The estimators document parameters that they inherit.
            docstring_options: {warnings: false}
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

hooks:
  - docs/hooks/examples.py
  - docs/hooks/repository.py
  - docs/hooks/reference.py

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

not_in_nav: /repository/

# hooks/reference.py adds a page for each public name.
nav:
  - index.md
  - Tutorial: tutorial.md
  - Platforms: platforms.md
  - Design:
      - time-zero.md
      - several-arms.md
      - curves.md
  - Cohort:
      - Your own data: own-data.md
      - file-formats.md
      - event-tables.md
      - cohort-method.md
  - Proxies and checks:
      - sensitivity.md
      - diagnostics.md
  - Paper:
      - paper.md
      - results.md
      - Rules and new patients: rules.md
  - Worked examples:
      - examples/first-study.md
      - examples/proxies.md
      - examples/reviewer.md
      - examples/curves.md
      - examples/rule.md
      - examples/several-arms.md
      - examples/late-start.md
      - examples/late-entry.md
      - examples/claims.md
      - examples/grf.md
  - Library:
      - library.md
      - inference.md
      - baselines.md
  - Workflow:
      - workflow.md
      - Settings: repository/config/README.md
      - cluster.md
  - Methods:
      - method.md
      - moment-bridges.md
      - glossary.md
  - Evidence:
      - studies.md
      - mimic.md
      - simulation.md
      - performance.md
  - Contributing: repository/CONTRIBUTING.md
