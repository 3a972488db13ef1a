site_name: simcore
site_description: A closed-loop flight and tracking simulator with plugin estimators
strict: true
use_directory_urls: false  # so that the built pages also work as local files

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 4}

hooks: [scripts/manual_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_", "^__(call|contains|getitem)__$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
            line_length: 88

nav:
  - Home: index.md
  - Tutorial:
      - Overview: tutorial/index.md
      - tutorial/1-plant.md
      - tutorial/2-filter.md
      - tutorial/3-comparison.md
      - tutorial/4-fault.md
      - tutorial/5-cause.md
      - tutorial/6-mended-filter.md
      - tutorial/7-gate.md
  - How-to:
      - Write a component:
          - how-to/writing-an-estimator.md
          - how-to/writing-a-plant.md
          - how-to/writing-a-sensor.md
          - how-to/writing-a-controller.md
          - how-to/writing-a-fault.md
          - how-to/writing-a-plugin.md
          - how-to/batched-components.md
          - how-to/flight-code.md
          - how-to/debugging.md
      - Bring existing code:
          - how-to/c-estimators.md
          - how-to/fmi.md
          - how-to/adapters.md
      - Study a loop:
          - how-to/loops.md
          - how-to/events.md
          - how-to/studies.md
          - how-to/failures.md
          - how-to/causes.md
          - how-to/certifying.md
          - how-to/regression-gates.md
          - how-to/notebooks.md
      - Use recorded data:
          - how-to/recorded-data.md
          - how-to/sensor-logs.md
          - how-to/identification.md
      - Fly a vehicle:
          - how-to/aircraft.md
          - how-to/dave-ml.md
          - how-to/jsbsim.md
          - how-to/multirotor.md
          - how-to/rocket.md
          - how-to/attitude.md
      - Apply a method:
          - how-to/tracking.md
          - how-to/multiple-models.md
          - how-to/surface-damage.md
          - how-to/glideslope.md
      - Work on simcore:
          - how-to/contributing.md
  - Reference:
      - Commands:
          - reference/commands.md
          - reference/flags.md
      - What goes in:
          - reference/scenarios.md
          - reference/units.md
          - reference/sensors.md
          - reference/components.md
          - reference/designs.md
      - What comes out:
          - reference/results.md
          - reference/report.md
          - reference/warnings.md
          - reference/margins.md
          - reference/fmea.md
          - reference/budget.md
      - Python names:
          - reference/api/studies.md
          - reference/api/results.md
          - reference/api/recordings.md
          - reference/api/estimators.md
          - reference/api/models.md
          - reference/api/plants.md
          - reference/api/roles.md
          - reference/api/plugins.md
      - Toolkit:
          - reference/api/toolkit/arrays.md
          - reference/api/toolkit/variables.md
          - reference/api/toolkit/options.md
          - reference/api/toolkit/algebra.md
          - reference/api/toolkit/filtering.md
          - reference/api/toolkit/rotations.md
          - reference/api/toolkit/kernels.md
          - reference/api/toolkit/dynamics.md
          - reference/api/toolkit/design.md
          - reference/api/toolkit/devices.md
          - reference/api/toolkit/building.md
          - reference/api/toolkit/roles.md
          - reference/api/toolkit/recordings.md
          - reference/api/toolkit/resources.md
      - Built-in classes:
          - reference/api/built-in-plants.md
          - reference/api/built-in-estimators.md
          - reference/api/built-in-controllers.md
      - How it works:
          - reference/batching.md
          - reference/rare.md
          - reference/architecture.md
  - Validation and performance:
      - validation/index.md
      - validation/performance.md
      - Published results:
          - validation/nasa.md
          - validation/bishop.md
          - validation/laufenberg.md
          - validation/nelson-aircraft.md
          - validation/nelson-projectile.md
          - validation/nelson-tone-and-bearings.md
          - validation/perkins.md
          - validation/zwicke.md
          - validation/zwicke-switches.md
          - validation/zwicke-b737.md
          - validation/broad.md
          - validation/rocket.md
      - validation/sources.md
