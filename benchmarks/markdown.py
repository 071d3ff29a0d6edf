"""Prints a benchmark's table as its rows are measured."""

from __future__ import annotations

from collections.abc import Iterable


def print_table(lines: Iterable[str]) -> None:
    """Print the lines of a Markdown table, with the rule that belongs below its heading."""
    for index, line in enumerate(lines):
        print(line, flush=True)
        if index == 0 and line.startswith('|'):
            print('| --- ' * (line.count('|') - 1) + '|')
