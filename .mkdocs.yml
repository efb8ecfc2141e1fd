site_name: bf_stats
theme: readthedocs
nav:
  - index.md
  - Guide:
      - which-test.md
      - from-ttest-ind.md
      - data.md
      - many-groups.md
      - reports.md
      - bayes.md
      - heavy-tails.md
      - planning.md
  - Methods:
      - methods.md
      - methods-many.md
      - methods-location-scale.md
      - methods-bayes.md
      - methods-exact.md
  - Evidence:
      - calibration.md
      - speed.md
      - limits.md
  - api.md
  - contributing.md
exclude_docs: |
  tidy_reference.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The shared parameter descriptions are put into the docstrings at import.
            force_inspection: true
            extensions: [docs/tidy_reference.py]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_signature_annotations: false
            inherited_members: true
            filters: ["!^_", "!^(count|index|add_note|with_traceback|args)$"]
            heading_level: 3
