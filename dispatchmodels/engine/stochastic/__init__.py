"""Two-stage stochastic dispatch. Each scenario has the usual model, and the variables of the first stage are shared."""

from dispatchmodels.engine.stochastic.program import TwoStageProgram, TwoStageSolution

__all__ = ["TwoStageProgram", "TwoStageSolution"]
