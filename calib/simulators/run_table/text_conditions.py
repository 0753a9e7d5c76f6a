"""Which runs belong to experiments whose conditions are text, such as mode = "shear"."""

import numpy as np

from calib.errors import InputError, suggest
from calib.experiments.experiment import Experiment
from calib.simulators.simulator import Setup
from calib.tables import Columns
from calib.tables.matching import fold

Words = tuple[tuple[str, str], ...]


def words_of(experiment: Experiment) -> Words:
    return tuple(sorted(experiment.texts.items()))


def rows_by_words(design: Columns, setup: Setup) -> dict[Words, np.ndarray]:
    """For each set of words among the experiments, which rows of the design have them."""
    found = {}
    for words in dict.fromkeys(map(words_of, setup.experiments)):
        kept = np.ones(len(design.frame), dtype=bool)
        for name, word in words:
            if name in design.words:
                cells = design.words[name].fillna("")
                same = (cells.map({cell: fold(cell) for cell in cells.unique()}) == fold(word)).to_numpy()
                if not (kept & same).any():
                    hint = suggest(word, filter(None, cells[kept].unique()))
                    raise InputError(f'{design.label}: no run has {name} = "{word}". {hint}')
                kept &= same
            elif len({e.texts.get(name) for e in setup.experiments}) > 1:
                raise InputError(
                    f"{setup.place}: its experiments differ in '{name}', but {design.label} has no such "
                    "column to tell its runs apart. Add one, or give each its own [simulators.NAME]."
                )
        found[words] = kept
    if idle := int((~np.any(list(found.values()), axis=0)).sum()):
        setup.sources.note(f"{design.label}: {idle:,} row(s) are for conditions that no experiment has.")
    return found
