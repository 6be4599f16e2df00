site_name: linsup-dist
theme:
  name: readthedocs
  highlightjs: false  # it would load from the network
hooks: [docs/site_pages.py]
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [dataclasses, docs/site_defaults.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members: false
            members_order: source
            docstring_section_style: list
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - One problem:
      - solving.md
      - statuses.md
      - files.md
      - general-lps.md
      - hildreth.md
      - targets.md
      - parallel.md
  - Experiments:
      - sweeps.md
      - extending.md
      - own-code.md
      - store.md
      - clusters.md
      - reports.md
      - analysis.md
  - Results:
      - reproduce.md
      - conjecture.md
      - performance.md
      - netlib.md
      - data/README.md
  - The package:
      - api.md
      - architecture.md
      - CONTRIBUTING.md
