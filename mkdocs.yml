site_name: srbayes
site_description: Rankings from games, races and votes, with calibrated uncertainty

# The site opens from a folder (though search needs a server), and loads nothing from elsewhere.
use_directory_urls: false
theme:
  name: material
  font: false
  icon:
    logo: material/podium
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site.css]
extra:
  generator: false

nav:
  - Home: index.md
  - Glossary: glossary.md
  - Tutorials:
      - A first ranking: first-ranking.md
      - A leaderboard from votes: leaderboards.md
      - Forecasts of games and seasons: forecasting.md
      - Goals and exact scores: goals.md
      - An animal hierarchy: dominance.md
      - Races and teams: contests.md
      - A study with judges: judges.md
      - Grades, tasks and choices: verdicts.md
  - Guide:
      - Input: input.md
      - Reading a ranking: uncertainty.md
      - Choosing a model: models.md
      - Formulas: formulas.md
      - Terms and priors: terms.md
      - Adding results: updating.md
      - Your own likelihood: families.md
      - Fixtures, seasons and knockouts: seasons.md
      - Comparing methods: comparing.md
      - The leaderboard page: page.md
      - The command line: command-line.md
      - Gradients and NumPyro: gradients.md
      - GPUs and devices: devices.md
      - Saved files: saved-files.md
      - Moving from other tools: other-tools.md
      - Moving from springrank: springrank.md
  - Notebooks:
      - A tour: notebooks/1-tour.md
      - The paper, reproduced: notebooks/2-paper.md
      - Which model to trust: notebooks/3-model-comparison.md
      - Exact against MCMC: notebooks/4-exact-and-mcmc.md
      - Fitting by autodiff: notebooks/5-autodiff.md
      - Football through the decades: notebooks/6-football.md
      - Language models: notebooks/7-leaderboard.md
      - A season, replayed: notebooks/8-season.md
      - Your own model: notebooks/9-your-own-model.md
      - Formula One: notebooks/10-formula-one.md
      - Families and formulas: notebooks/11-families-and-formulas.md
      - Against the odds: notebooks/12-against-the-odds.md
      - Graded verdicts: notebooks/13-graded-verdicts.md
      - A task table: notebooks/14-task-table.md
  - Reference:
      - Conventions: conventions.md
      - srbayes: reference/srbayes.md
      - srbayes.Posterior: reference/posterior.md
      - srbayes.terms: reference/terms.md
      - srbayes.plot: reference/plot.md
      - srbayes.report: reference/report.md
      - srbayes.datasets: reference/datasets.md
      - srbayes.baselines: reference/baselines.md
      - srbayes.models: reference/models.md
      - srbayes.core: reference/core.md
  - Background:
      - The maths: maths.md
      - Figures: figures.md
      - Limits: limits.md
      - Development: development.md
      - Changelog: repository/CHANGELOG.md

# Under --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/_hooks.py]
exclude_docs: |
  /_hooks.py
  __pycache__/
watch: [srbayes, notebooks]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Keeps Greek letters in anchors, as a repository's own view of Markdown does.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - autorefs:
      link_titles: false  # they would show private module paths
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              # Types are in the signatures, and `read` documents the keys of its **columns.
              warn_missing_types: false
              warn_unknown_params: false
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
