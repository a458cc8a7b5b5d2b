# `make docs` builds the manual into site/. It loads nothing from a network, and opens from the disk;
# only its search needs `mkdocs serve`.
site_name: plml
site_description: Find defects in photovoltaic modules from luminescence and thermal images
use_directory_urls: false

theme:
  name: readthedocs   # it brings its own fonts
  highlightjs: false  # that would come from a CDN
  navigation_depth: 2
extra_css: [style.css]
markdown_extensions: [sane_lists, pymdownx.superfences]

hooks: [docs/scripts/hooks.py]  # adds README.md and the cards in models/ and datasets/
exclude_docs: scripts/
watch: [README.md, datasets, models]

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here:
      - Overview: index.md
      - Inspect a plant: tutorials/inspector.md
      - Train a model: tutorials/data-scientist.md
      - Work through an archive: tutorials/archive-engineer.md
      - windows.md
  - Background:
      - gallery.md
      - taking-images.md
      - glossary.md
  - Inspecting:
      - results.md
      - report.md
      - review.md
      - geometry.md
      - pid.md
      - crack-modes.md
      - power.md
      - compare.md
      - thermal.md
      - flights.md
      - daylight.md
      - archives.md
  - Training:
      - tiles.md
      - labels.md
      - training.md
      - evaluation.md
      - model-folders.md
  - Reference:
      - cli.md
      - api.md
      - files.md
      - models.md
      - simulate.md
      - extending.md
  - Model cards:
      - models/el-strong/README.md
      - models/el-cnn/README.md
      - models/el-open/README.md
      - models/el-svm/README.md
      - models/pid/README.md
      - models/pid-open/README.md
      - models/locator/README.md
      - models/thermal/README.md
      - models/thermal-locator/README.md
  - Data sets:
      - datasets/README.md
      - datasets/table.md
      - datasets/folders.md
      - datasets/elpv.md
      - datasets/escdd.md
      - datasets/elpvpower.md
      - datasets/raptormaps.md
