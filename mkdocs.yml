site_name: bayesrel
site_description: Bayesian reliability from few failures
# Plain .html links, so that site/index.html opens without a server.
use_directory_urls: false

exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.

extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Start:
      - Which model fits my data: index.md
      - Tutorial: tutorial.md
      - Coming from other tools: other-tools.md
  - Models:
      - Rates and demands: models.md
      - Lifetimes: lifetimes.md
      - Covariates and accelerated tests: covariates.md
      - Fleets: fleets.md
      - Defect mixtures: mixtures.md
      - Reliability growth: growth.md
      - Several repairable systems: repairable-systems.md
      - Losses: claims.md
      - Fault trees: networks.md
      - Event trees: event-trees.md
      - Proof tests and SIL: proof-tests.md
      - Limit states: limit-states.md
      - Studies: studies.md
      - Any PyMC model: pymc.md
  - Priors:
      - Choosing priors: priors.md
      - Comparing priors: comparing.md
  - Without a fit:
      - Planning a test: planning.md
      - Classical bounds: classical.md
      - Random testing: random-testing.md
  - Reference:
      - Command line: command-line.md
      - Python: python.md
      - Many groups: groups.md
      - Reports and plots: reports.md
      - Formats: formats.md
      - Open-PSA files: open-psa.md
      - API: api.md
      - Glossary: glossary.md
  - How it works:
      - The check: check.md
      - Validation: validation.md
      - Architecture: architecture.md
