site_name: fishdown
site_description: "An agent-based fishing simulator: adaptive fleets on spatial food webs"
use_directory_urls: false  # so that the built pages open from a disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  icon:
    logo: material/fish
  palette:
    primary: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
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
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
  - Guides:
      - Fishing down: fishing-down.md
      - regime-shifts.md
      - evolved-webs.md
      - reserves.md
      - viability.md
      - advice.md
      - condition.md
      - calibrate.md
      - observed-maps.md
      - surveys.md
      - clusters.md
      - extending.md
      - own-rules.md
  - Reference:
      - Look-up:
          - commands.md
          - reference/commands.md
          - reference/python.md
          - reference/keys.md
          - reference/ecosystem-keys.md
          - reference/scenarios.md
          - Indicators and metrics: indicators.md
      - The fishery:
          - scenarios.md
          - tables.md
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
          - habitat.md
          - living-sea.md
          - seascapes.md
          - maps.md
          - gis.md
          - gridded-data.md
          - grid.md
          - fleets.md
          - vessels.md
          - side-flows.md
          - policy.md
          - economics.md
          - quotas.md
      - Experiments and searches:
          - compare.md
          - operating-models.md
          - sweeps.md
          - sensitivity.md
          - optimise.md
          - trade-offs.md
          - tree.md
          - evolve.md
          - ensembles.md
      - Stability:
          - equilibria.md
          - tipping.md
          - basins.md
          - early-warnings.md
          - yields.md
          - Large seascapes: large-systems.md
      - Other tools:
          - browser.md
          - mesa.md
          - import.md
          - import-ecopath.md
          - import-mizer.md
  - About:
      - odd.md
      - validation.md
      - gallery.md
      - reproduce.md
      - performance.md
      - architecture.md
      - compatibility.md
