"""Which reserve products may be held only under their offers."""

from __future__ import annotations

from dispatchmodels.case.case import Case


def products_with_offers(case: Case) -> set[str]:
    """Return the products that have a row in `reserve_offers`, even one that is out of service."""
    return case._content.known_values("reserve_offers", "product")
