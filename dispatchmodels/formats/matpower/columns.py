"""The columns of MATPOWER's tables, in order, under MATPOWER's own names."""

# fmt: off
BUS = (
    "BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN",
    "LAM_P", "LAM_Q", "MU_VMAX", "MU_VMIN",
)
GEN = (
    "GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN",
    "PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX", "RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q", "APF",
    "MU_PMAX", "MU_PMIN", "MU_QMAX", "MU_QMIN",
)
BRANCH = (
    "F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS",
    "ANGMIN", "ANGMAX", "PF", "QF", "PT", "QT", "MU_SF", "MU_ST", "MU_ANGMIN", "MU_ANGMAX",
)
COST = ("MODEL", "STARTUP", "SHUTDOWN", "NCOST", "COST")
DCLINE = (
    "F_BUS", "T_BUS", "BR_STATUS", "PF", "PT", "QF", "QT", "VF", "VT", "PMIN", "PMAX",
    "QMINF", "QMAXF", "QMINT", "QMAXT", "LOSS0", "LOSS1",
    "MU_PMIN", "MU_PMAX", "MU_QMINF", "MU_QMAXF", "MU_QMINT", "MU_QMAXT",
)
STORAGE = (  # PowerModels' extension
    "storage_bus", "ps", "qs", "energy", "energy_rating", "charge_rating", "discharge_rating", "charge_efficiency",
    "discharge_efficiency", "thermal_rating", "qmin", "qmax", "r", "x", "p_loss", "q_loss", "status",
)
# fmt: on
OLD_STORAGE = (STORAGE[0], *STORAGE[3:15], "status")  # PowerModels' older table, without ps, qs and q_loss
BUS_KINDS = {1: "pq", 2: "pv", 3: "slack", 4: "isolated"}
PIECEWISE, POLYNOMIAL = 1, 2

# The columns of a case that hold one of MATPOWER's unchanged.
SAME_BUS = {"g_shunt": "GS", "b_shunt": "BS", "va_start": "VA"}
SAME_GEN = {"p_min": "PMIN", "p_max": "PMAX", "q_min": "QMIN", "q_max": "QMAX", "p_set": "PG", "q_set": "QG"}
SAME_BRANCH = {"r": "BR_R", "x": "BR_X", "b": "BR_B", "phase_shift": "SHIFT"}
SAME_DCLINE = {"p_min": "PMIN", "p_max": "PMAX", "p_set": "PF", "loss0": "LOSS0", "loss1": "LOSS1"}
SAME_DCLINE |= {"q_from_min": "QMINF", "q_from_max": "QMAXF", "q_to_min": "QMINT", "q_to_max": "QMAXT"}
SAME_STORAGE = {"energy_max": "energy_rating", "q_min": "qmin", "q_max": "qmax"}
SAME_STORAGE |= {"charge_efficiency": "charge_efficiency", "discharge_efficiency": "discharge_efficiency"}
PQ_CURVE = {
    "pc1": "PC1",
    "pc2": "PC2",
    "qc1_min": "QC1MIN",
    "qc1_max": "QC1MAX",
    "qc2_min": "QC2MIN",
    "qc2_max": "QC2MAX",
}

# Cell arrays of text, and the extra column that keeps each.
LABELS = {
    "bus_name": ("buses", "label"),
    "gen_name": ("generators", "label"),
    "gentype": ("generators", "unit_type"),
    "genfuel": ("generators", "fuel"),
    "branch_name": ("branches", "label"),
}
