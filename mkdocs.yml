site_name: leo-env
site_dir: outputs/manual
strict: true
theme: {name: readthedocs, highlightjs: false}
hooks: [scripts/manual_hooks.py]
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - Start:
      - Home: index.md
      - primer.md
      - tutorial.md
      - tutorial-pytorch.md
  - Concepts:
      - model.md
      - link.md
      - benchmark.md
      - attachment.md
      - beam-hopping.md
      - deadlines.md
      - glossary.md
  - Guides:
      - policies.md
      - training.md
      - evaluating.md
      - extending.md
  - Reference:
      - Environments:
          - What they share: environments.md
          - env-schedule.md
          - env-schedule-vector.md
          - env-downlink.md
          - env-joint.md
          - env-slot.md
          - env-hopping.md
          - env-parallel.md
          - env-attach.md
          - env-handover.md
      - scenarios.md
      - input-files.md
      - reference.md
      - results.md
      - performance.md
      - architecture.md
