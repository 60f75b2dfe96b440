"""The convex envelope of a product."""

from __future__ import annotations

from typing import Any

Range = tuple[Any, Any]  # the least and the greatest value


def mccormick(product: Any, x: Any, x_range: Range, y: Any, y_range: Range, corner: int) -> Any:
    """Return one of the four McCormick inequalities for product = x·y, for x and y within their ranges.

    `corner`, from 0 to 3, chooses the corner of the two ranges through which the plane passes.
    """
    x_side, y_side = divmod(corner, 2)
    plane = x_range[x_side] * y + y_range[y_side] * x - x_range[x_side] * y_range[y_side]
    return product - plane >= 0 if x_side == y_side else product - plane <= 0
