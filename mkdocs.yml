# Zensical reads this. Run it as `python -m zensical`, so that it finds docs/mathml.py.
site_name: fishdown
site_description: "An agent-based fishing simulator: adaptive fleets on spatial food webs"
use_directory_urls: false  # so that the built pages open from a disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  font: false
  icon:
    logo: material/fish
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
extra_css: [manual.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            line_length: 80
            members_order: source
            filters: ["!^_"]
            show_bases: false
            show_labels: false
            show_source: false
            show_attribute_values: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - docs.mathml:MathML
  - toc:
      permalink: true

validation:
  invalid_links: true
  invalid_link_anchors: true

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - commands.md
      - browser.md
  - Explore fishing down and regime shifts:
      - fishing-down.md
      - regime-shifts.md
      - early-warnings.md
      - evolved-webs.md
  - Describe your fishery:
      - scenarios.md
      - Ecosystems:
          - Overview: ecosystems/README.md
          - community: ecosystems/community.md
          - predator-prey: ecosystems/predator-prey.md
          - size-web: ecosystems/size-web.md
          - foraging-arena: ecosystems/foraging-arena.md
          - age-structured: ecosystems/age-structured.md
          - length-structured: ecosystems/length-structured.md
          - size-spectrum: ecosystems/size-spectrum.md
          - coral-reef: ecosystems/coral-reef.md
          - coral-algae: ecosystems/coral-algae.md
      - seascapes.md
      - living-sea.md
      - fleets.md
      - policy.md
      - extending.md
  - Fit it to your data:
      - import.md
      - condition.md
      - calibrate.md
      - observed-maps.md
  - Test management:
      - advice.md
      - compare.md
      - reserves.md
      - viability.md
      - optimise.md
      - sweeps.md
  - Look it up:
      - reference/commands.md
      - reference/python.md
      - reference/scenarios.md
      - reference/keys.md
      - reference/ecosystem-keys.md
      - reference/values.md
      - reference/indicators.md
      - reference/files.md
      - reference/results.md
      - reference/analyses.md
      - reference/compatibility.md
  - About the model:
      - odd.md
      - reproduce.md
      - reference/validation.md
      - reference/gallery.md
      - performance.md
      - architecture.md
