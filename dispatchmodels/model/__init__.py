"""Declarative Pyomo models: a network and parts over one shared layer of sets and parameters."""

from dispatchmodels import startup  # noqa: F401 (it must come before Pyomo)
from dispatchmodels.model.assemble import UserPart
from dispatchmodels.model.build import build, build_network
from dispatchmodels.model.kit import Model
from dispatchmodels.model.networks import AC, ACR, DC, QC, SOC, BLoss, Copperplate, Network, network_for
from dispatchmodels.model.user_parts import load_part, part_label

__all__ = [
    "AC",
    "ACR",
    "DC",
    "QC",
    "SOC",
    "BLoss",
    "Copperplate",
    "Model",
    "Network",
    "UserPart",
    "build",
    "build_network",
    "load_part",
    "network_for",
    "part_label",
]
