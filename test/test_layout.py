"""A package is used through its `__init__`. `.importlinter` checks the direction of imports."""

import ast
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def imported_modules(path):
    """Yield the files of the project's modules that a source file imports, packages aside."""
    for node in ast.walk(ast.parse(path.read_text('utf-8'))):
        if isinstance(node, ast.ImportFrom):
            start = path.parents[node.level - 1] if node.level else ROOT
            module = start.joinpath(*(node.module or '').split('.'))
            yield from (file for file in [module.with_suffix('.py')] if file.is_file())


def test_no_import_names_a_module_inside_another_package():
    imports = [
        (path, module)
        for path in (ROOT / 'tdoa_localizer').rglob('*.py')
        for module in imported_modules(path)
    ]
    assert imports
    assert [(path, module) for path, module in imports if module.parent not in path.parents] == []


def test_only_the_parser_of_the_flags_has_a_namespace():
    sources = (ROOT / 'tdoa_localizer').rglob('*.py')
    assert [path.name for path in sources if 'argparse.Namespace' in path.read_text('utf-8')] == [
        'dispatch.py'
    ]


def test_the_library_neither_prints_nor_logs_but_through_its_notes():
    speakers = {
        path.name
        for package in ('io', 'workflows')
        for path in (ROOT / 'tdoa_localizer' / package).rglob('*.py')
        for node in ast.walk(ast.parse(path.read_text('utf-8')))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).startswith(('print', 'logging.', 'warnings.warn', 'sys.stderr'))
    }
    assert speakers == {'notes.py'}
