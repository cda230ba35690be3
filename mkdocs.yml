site_name: fastslow
site_description: A live laboratory for derivative-free Bayesian inversion
use_directory_urls: false  # so that the site opens straight from the disk

theme:
  font: false  # the theme's fonts come from the network
  features: [navigation.sections, navigation.footer, content.code.copy, toc.follow]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [style.css]

nav:
  - Start here: index.md
  - routes.md
  - Tutorials:
      - tutorials/teach.md
      - tutorials/tune.md
      - tutorials/own-method.md
      - tutorials/solve.md
      - tutorials/field.md
      - tutorials/fit.md
  - How to:
      - dashboard.md
      - teaching.md
      - tuning.md
      - your-own-model.md
      - solve.md
      - slow-models.md
      - fields.md
      - fitting.md
      - commands.md
  - The methods:
      - methods.md
      - problems.md
      - performance.md
  - Reference:
      - api.md
      - architecture.md

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [engine]
          options:
            docstring_style: null
            heading_level: 3
            members: false
            line_length: 90
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
