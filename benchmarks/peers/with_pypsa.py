"""The benchmark day on DC in PyPSA, solved by HiGHS. Usage: FILE"""

import logging
import sys

import numpy as np
import pandas as pd
import pypsa
from matpowercaseframes import CaseFrames

from benchmarks.peers.common import RAMP_FRACTION, day_factors, measure


def read(path: str) -> tuple[pypsa.Network, float]:
    """The network and its fixed cost per hour. PyPSA's importer drops costs, status and Pmin, and fixes each Pg."""
    logging.disable(logging.WARNING)
    frames = CaseFrames(path)
    bus, gen, branch, cost = (getattr(frames, name).to_numpy(float) for name in ("bus", "gen", "branch", "gencost"))
    running = gen[:, 7] > 0
    gen, cost = np.pad(gen[running], ((0, 0), (0, 21 - gen.shape[1]))), cost[running]
    network = pypsa.Network()
    tables = {"bus": bus, "gen": gen, "branch": branch[branch[:, 10] > 0]}
    network.import_from_pypower_ppc({"version": "2", "baseMVA": frames.baseMVA, **tables})
    network.generators["p_set"] = np.nan
    network.generators["p_min_pu"] = np.divide(gen[:, 9], gen[:, 8], out=np.zeros(len(gen)), where=gen[:, 8] != 0)
    network.generators[["marginal_cost_quadratic", "marginal_cost"]] = cost[:, 4:6]
    return network, cost[:, 6].sum()


def solve_day(network: pypsa.Network, fixed_cost: float) -> dict[str, object]:
    network.set_snapshots(range(24))
    loads = network.loads
    network.loads_t.p_set = pd.DataFrame(np.outer(day_factors(), loads.p_set), network.snapshots, loads.index)
    network.generators[["ramp_limit_up", "ramp_limit_down"]] = RAMP_FRACTION
    _, condition = network.optimize(solver_name="highs", log_to_console=False, threads=1)
    return {"cost": float(network.objective + 24 * fixed_cost) if condition == "optimal" else None}


if __name__ == "__main__":
    data = read(sys.argv[1])
    measure(lambda: solve_day(*data))
