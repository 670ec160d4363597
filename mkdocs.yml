site_name: napari-photoacoustic
site_description: Photoacoustic image reconstruction in napari, in Python and on the command line
site_dir: build/site
# Links then name files, so the site also opens from a folder.
use_directory_urls: false
hooks: [scripts/mkdocs_hooks.py]
watch: [src]

theme:
  name: material
  font: false  # Otherwise the pages fetch fonts from the web.
  features: [content.code.copy, navigation.footer, navigation.tabs, toc.follow]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            # Keywords that a function takes as **options are not in its signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: [scripts/mkdocs_hooks.py]
            docstring_section_style: list
            filters: public
            members_order: alphabetical
            group_by_category: false
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true

nav:
  - Home: index.md
  - Start:
      - start/install.md
      - start/tutorial.md
      - start/study-tutorial.md
      - start/viewer.md
  - Your scanner:
      - scanners/ithera.md
      - scanners/ring.md
      - scanners/probe.md
      - scanners/bowl.md
      - scanners/plane.md
      - scanners/microscope.md
      - scanners/simulations.md
      - scanners/importing.md
  - Get a sharp image:
      - sharpen/cleaning.md
      - sharpen/calibration.md
      - sharpen/tissue.md
      - sharpen/choosing.md
      - sharpen/comparing.md
  - Measure:
      - measure/unmixing.md
      - measure/fluence.md
      - measure/regions.md
      - measure/time-courses.md
      - measure/volumes.md
  - Run a study:
      - study/long-scans.md
      - study/batch.md
      - study/cluster.md
  - Save and share:
      - share/figures.md
      - share/saving.md
      - share/work.md
  - Reference:
      - reference/conventions.md
      - reference/viewer.md
      - reference/command-line.md
      - reference/python.md
      - reference/api.md
      - Formats:
          - reference/scan-formats.md
          - reference/bare-arrays.md
          - reference/image-formats.md
          - reference/recipes.md
      - Methods:
          - methods/fourier.md
          - methods/backprojection.md
          - methods/model-based.md
          - methods/delay-and-sum.md
          - methods/dmas.md
          - methods/saft.md
          - methods/a-lines.md
          - methods/time-reversal.md
          - methods/fbp.md
          - methods/kernel.md
          - methods/galerkin.md
          - methods/sonar.md
      - How it works:
          - reference/preprocessing.md
          - reference/calibration.md
          - reference/spectra.md
          - reference/simulation.md
      - Measurements:
          - accuracy.md
          - performance.md
          - papers.md
  - Developing:
      - developing/extending.md
      - developing/contributing.md
