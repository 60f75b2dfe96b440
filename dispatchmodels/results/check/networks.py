"""Pick the check of the result's network, once every device has put in its power."""

from __future__ import annotations

from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.branches import check_ac, check_dc
from dispatchmodels.results.check.one_node import check_bloss, check_copperplate


def check_soc(audit: Audit) -> None:
    audit.skip("the network: a soc result is a relaxation, and its flows are not AC-feasible in general")


_NETWORKS = {"copperplate": check_copperplate, "bloss": check_bloss, "dc": check_dc, "ac": check_ac, "soc": check_soc}


def check_network(audit: Audit) -> None:
    by_users = audit.table("buses.injected_p", default=0.0) + 1j * audit.table("buses.injected_q", default=0.0)
    audit.injection += by_users
    if audit.result.network in _NETWORKS:
        _NETWORKS[audit.result.network](audit)
    else:
        audit.skip(f"the network {audit.result.network!r}, whose equations the check does not know")
