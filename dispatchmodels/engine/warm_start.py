"""Start from an earlier Result, wherever it has a value for the same variable, element and period."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.results import Result

# The table to start each variable from, in a result that has no model's variables, such as a power flow.
_TABLES = {"pg": "generators.p", "qg": "generators.q", "vm": "buses.vm", "va": "buses.va", "on": "generators.on"}
_RECTANGULAR = {"v_real": np.cos, "v_imag": np.sin}


def load_start(master: ConstraintGeneration, result: Result) -> None:
    """Set the model's variables to the result's values, as the solver's starting point."""
    variables = master.compiled.walker.variables
    for entry in master.compiled.variables.values():
        name = description(entry.component).name
        known = result.variables[name].data if name in result.variables else result.tables.get(_TABLES.get(name, ""))
        if known is None and name in _RECTANGULAR and {"buses.vm", "buses.va"} <= set(result.tables):
            known = result.buses.vm * _RECTANGULAR[name](np.radians(result.buses.va))
        layout = master.layouts.of(entry.component, entry.keys)
        blank = layout.labelled(layout.array(np.nan, np.nan))
        if known is None or type(known) is not type(blank):
            continue
        if isinstance(known, pd.DataFrame | pd.Series):
            known = known.reindex_like(blank).to_numpy(float)
        values = np.reshape(known, layout.array(0.0).shape)[layout.row, layout.column]
        values = np.radians(values) if name == "va" and name not in result.variables else values
        for column, value in zip(entry.positions, values.tolist(), strict=True):
            if np.isfinite(value) and not variables[column].fixed:
                variables[column].set_value(value, skip_validation=True)
