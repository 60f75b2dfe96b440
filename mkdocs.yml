site_name: dispatchmodels
hooks: [scripts/manual.py]
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}  # the types are in the signatures
            docstring_section_style: list
            extensions: [scripts/docstrings.py]
            heading_level: 3
            members: false  # docs/api.md lists the public ones
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
            line_length: 100
extra_css: [manual.css]
use_directory_urls: false  # so that the links work from a folder, without a server
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial: [tutorial.md]
  - Concepts: [concepts.md, equations.md, results.md, prices.md, bounds.md, integers-on-ac.md, infeasibility.md]
  - How to bring data: [app.md, files.md, load-profiles.md, time-steps.md, matpower.md, psse.md, rts-gmlc.md, converters.md]
  - How to operate: [commitment.md, reserves.md, security.md, controls.md, devices.md, budgets.md, rolling.md, production-cost.md, classic.md]
  - How to plan and report: [planning.md, siting.md, stochastic.md, batch.md, reports.md]
  - How to extend: [modelling.md, cookbook.md, plugins.md, solvers.md]
  - Worked studies: [study-ac-day.md, study-siting.md, study-solvers.md, study-uncertainty.md, study-market.md]
  - Reference: [reference.md, api.md, case-format.md, command-line.md, performance.md, alternatives.md, contributing.md]
