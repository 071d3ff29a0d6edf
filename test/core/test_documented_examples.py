"""The Python examples in the manual run, with the results that they assert."""

import re
from pathlib import Path

import pytest
import soundfile

from scripts.try_examples import RATE, talk

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize('page', ['README.md', 'docs/python.md'])
def test_the_examples_run_and_print(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write('talk.wav', talk([1.0, 2.0, 1.0]), RATE)
    examples = re.findall(r'```python\n(.*?)```', (ROOT / page).read_text('utf-8'), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})
        assert capsys.readouterr().out
