"""The options of a study that may decide sizes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.model.assemble import ModelOptions


@dataclass(frozen=True)
class PlanOptions(SolveOptions):
    """The keywords of `solve`. A model that is built with them holds the case's investments."""

    def for_model(self, mutable: Any = ()) -> ModelOptions:
        return replace(super().for_model(mutable), sizing=True)

    def without_outages(self) -> PlanOptions:
        """Return the options of a relaxation that withstands no outage."""
        return replace(self, contingencies=None, corrective_minutes=None)
