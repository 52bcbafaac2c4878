site_name: sof
site_description: Mobile solar occultation flux campaigns
site_dir: build/manual
strict: true
use_directory_urls: false  # so that the built manual opens from a disk, with no server

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - def_list
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]

nav:
  - index.md
  - Tutorials:
      - tutorials/first-survey.md
      - tutorials/own-files.md
      - tutorials/gas-cell.md
  - In the vehicle:
      - field-guide.md
      - live-page.md
      - recording.md
      - store.md
      - devices.md
      - tracker-protocol.md
  - At the desk:
      - processing.md
      - sites.md
      - review.md
      - report.md
      - derived.md
      - instruments.md
  - Files and data:
      - formats.md
      - spectra.md
      - library.md
  - Methods:
      - retrieval.md
      - flux.md
      - uncertainty.md
      - line-by-line.md
  - In the laboratory:
      - cell.md
      - calibration.md
  - Reference:
      - python.md
      - glossary.md
      - upgrading.md
      - bibliography.md
      - performance.md
      - architecture.md
      - development.md
