"""One period of AC dispatch in Egret, solved by the Ipopt program. Usage: FILE"""

import logging
import sys

from egret.models.acopf import solve_acopf
from egret.parsers.matpower_parser import create_ModelData

from benchmarks.peers.common import measure

if __name__ == "__main__":
    logging.getLogger("egret").setLevel(logging.ERROR)
    data = create_ModelData(sys.argv[1])
    measure(lambda: {"cost": solve_acopf(data, "ipopt", solver_tee=False).data["system"]["total_cost"]})
