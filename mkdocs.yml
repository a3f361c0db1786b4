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
  - Home: index.md
  - tutorial.md
  - benchmark.md
  - model.md
  - environments.md
  - agents.md
  - attachment.md
  - beam-hopping.md
  - deadlines.md
  - scenarios.md
  - input-files.md
  - extending.md
  - results.md
  - performance.md
  - reference.md
  - architecture.md
