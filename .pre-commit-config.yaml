# The lint step of .ci/run, before each commit. The tools are those of the active environment, so
# their versions stand in setup.cfg alone: pip install -e ".[lint]" && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        files: \.py$
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        files: \.py$
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(tdoa_localizer/|mypy\.ini$)
        pass_filenames: false
      - id: lint-imports
        name: direction of imports
        entry: lint-imports
        language: system
        files: ^(tdoa_localizer/|\.importlinter$)
        pass_filenames: false
