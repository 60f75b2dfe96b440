"""Run the check of the result's network, after every device has added its injections."""

from __future__ import annotations

from dispatchmodels import registry
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.plugins import run_check


def check_soc(audit: Audit) -> None:
    audit.skip("the network: a soc result is a relaxation, and its flows are not AC-feasible in general")


def check_network(audit: Audit) -> None:
    """Add what users' parts inject, and run the check that the network's record names."""
    by_users = audit.table("buses.injected_p", default=0.0) + 1j * audit.table("buses.injected_q", default=0.0)
    audit.injection += by_users
    network = audit.network
    if network.check is None:
        audit.skip(f"the network {network.name!r}, whose equations the check does not know")
    elif network in registry.built_in.NETWORKS:
        registry.load(network.check)(audit)
    else:
        run_check(audit, network.check, f"the network {network.name}")
