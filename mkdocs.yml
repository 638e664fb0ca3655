site_name: tlcp-mip
site_description: Exact feature selection for linear regression, with transfer from similar tasks
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder, without a server
exclude_docs: |
  site_hooks.py
  __pycache__/
hooks:
  - docs/site_hooks.py  # makes index.md, changelog.md and scripts-*.md from files outside docs/
watch: [README.md, CHANGELOG.md, tlcp_mip]

nav:
  - Home: index.md
  - Using it:
      - example.md
      - command.md
      - library.md
      - rules.md
      - limits.md
      - certificates.md
      - solvers.md
      - transfer.md
      - approximate.md
      - saved-models.md
  - How it works:
      - method.md
      - solving.md
      - benchmarks.md
      - paper.md
      - running-benchmarks.md
      - architecture.md
  - Reference:
      - api.md
      - scripts-models.md
      - scripts-solvers.md
      - changelog.md
      - bibliography.md

# Under --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads no fonts from elsewhere
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
