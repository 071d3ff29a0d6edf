"""Whether bad wiring is named, and healthy wiring is left in peace."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from tdoa_localizer import Listener
from tdoa_localizer.core import Estimate, Status
from tdoa_localizer.diagnostics import Finding, Level
from tdoa_localizer.pipeline import Frame, build_pipeline

from ..audio_recordings import SPEECH_RATE
from . import wiring_scenes as scenes
from .run import Run, Tally
from .wiring_scenes import ARRAYS, Take

_Fault = Callable[[Take, np.random.Generator], Take | None]
_Outcome = tuple[list[Estimate], list[Finding]]

_OF_TABLES: tuple[_Fault, ...] = scenes.healthy, scenes.swapped
_OF_SOUND = (*_OF_TABLES, scenes.inverted, scenes.reordered, scenes.silent, scenes.not_a_number)


def wiring(run: Run) -> Iterator[str]:
    """Scenes in which the fault is named, and those with a warning of anything else."""
    yield f'{Tally.HEADER} Scenes | Named | Other warnings |'
    for kind, fault in product(ARRAYS, _OF_SOUND):
        row = f'Sound, {kind}: {fault.__name__.replace("_", " ")}'
        if run.recordings and run.wants(row):
            takes = {seed: scenes.recorded(kind, seed, run) for seed in run.seeds}
            yield _line(row, takes, fault, heard)
    for kind, fault in product(ARRAYS, _OF_TABLES):
        if run.wants(row := f'Table, {kind}: {fault.__name__}'):
            takes = {seed: scenes.tabulated(kind, seed) for seed in run.seeds}
            yield _line(row, takes, fault, located)


def heard(take: Take) -> _Outcome:
    """Return the estimates and the findings for a take of sound."""
    listener = Listener(take.array, SPEECH_RATE, max_sources=1, **take.settings)
    return listener.push(take.values).estimates + listener.flush().estimates, listener.findings


def located(take: Take) -> _Outcome:
    """Return the same for a table of delays."""
    pipeline = build_pipeline(take.microphones, take.settings)
    results = [one.result for row in take.values for one in pipeline.push(Frame(0, row))]
    return [one for one in results if isinstance(one, Estimate)], pipeline.findings()


def is_named(take: Take, finding: Finding) -> bool:
    """Return whether a finding names the take's fault, and the right channels."""
    return finding.topic == take.topic and take.words in finding.message.replace("'", '')


def _line(
    row: str, takes: dict[int, Take], fault: _Fault, process: Callable[[Take], _Outcome]
) -> str:
    tally, count, named, others = Tally(), 0, 0, 0
    for seed, whole in takes.items():
        if (take := fault(whole, np.random.default_rng([seed, 42]))) is None:
            continue
        estimates, findings = process(take)
        for one in estimates:
            tally.add(one.status is Status.OK, one.position, one.covariance, take.sources)
        verdicts = [is_named(take, one) for one in findings if one.level is not Level.OK]
        count, named, others = count + 1, named + any(verdicts), others + (not all(verdicts))
    return f'{tally.line(row)} {count} | {named} | {others} |'
