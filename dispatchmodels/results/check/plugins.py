"""Run the checks that plug-in devices and networks bring with them."""

from __future__ import annotations

from dispatchmodels import registry
from dispatchmodels.case.plugins import devices_in
from dispatchmodels.errors import CaseError, PartError
from dispatchmodels.results.check.audit import Audit


def scheduled_devices(audit: Audit) -> list[registry.Device]:
    """Return the case's plug-in devices, less those that the study left out and that therefore do nothing."""
    scheduled = {key.partition(".")[0] for key in audit.result.tables}
    devices = devices_in(audit.case)
    return [device for device in devices if device.table in scheduled or device.name not in audit.result.waived]


def check_device(audit: Audit, device: registry.Device) -> None:
    """Run a device's check. Without one, its injections and costs are in the result as those of a user's part."""
    if device.check is not None:
        audit.part = device.name
        run_check(audit, device.check, f"the device {device.name}")


def run_check(audit: Audit, check: registry.Reference, owner: str) -> None:
    """Run a plug-in's check. A mistake in it becomes a PartError that names its owner."""
    try:
        registry.load(check)(audit)
    except Exception as error:
        cause = str(error) if isinstance(error, CaseError) else f"{type(error).__name__}: {error}"
        raise PartError(f"The check of {owner} could not run. {cause}") from error
