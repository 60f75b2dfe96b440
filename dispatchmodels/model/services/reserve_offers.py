"""Reserve offers: how much of a product each device offers, and at what price."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from dispatchmodels.model.algebra import is_zero, times
from dispatchmodels.model.kit import Model, constraint, context, expression, limit, parameters, variable
from dispatchmodels.model.services.reserve_holders import ReserveVariable, held_by, may_hold
from dispatchmodels.words import some_names


def reserve_offers(m: Model, declared: list[ReserveVariable]) -> None:
    """Keep what each offer holds within its p_max, and charge its price. A device's offers of one product add up."""
    offer = parameters(m, "reserve_offers")
    if not offer.names:
        return
    holders, steps_of = defaultdict(list), defaultdict(list)  # by (product, table), and by that and the element
    for reserve in declared:
        holders[reserve.product, reserve.table].append(reserve)
    for o in offer.names:
        steps_of[offer.product[o], offer.table[o], offer.element[o]].append(o)
    stepped = [steps for steps in steps_of.values() if len(steps) > 1]
    step = variable(
        m, "reserve_step", "reserve_offers", 0, where=[(o, t) for steps in stepped for o in steps for t in m.T],
        unit="power", meaning="Reserve of one of a device's several offers", reported=False,
    )  # fmt: skip

    def on_device(o: str, t: int) -> Any:
        """Return all that an offer's device holds of the offer's product."""
        return 1.0 * held_by(holders[offer.product[o], offer.table[o]], (offer.element[o], t))

    @expression(m, "reserve_offers", unit="power")
    def held(m, o, t):
        """The reserve that is held under this offer."""
        return step[o, t] if (o, t) in step else on_device(o, t)

    @constraint(m, list(range(len(stepped))), m.T, unit="power", reported=False)
    def reserve_steps(m, k, t):
        """A device's reserve of a product is the sum of what its offers hold."""
        return sum(step[o, t] for o in stepped[k]) == on_device(stepped[k][0], t)

    usable = [(o, t) for o in offer.having("p_max", "price") for t in m.T if not is_zero(on_device(o, t))]

    @limit(m, offer.names, m.T, where=lambda: usable, unit="power")
    def offer_max(m, o, t):
        """Reserve that is offered."""
        return held[o, t] <= offer.p_max[o, t]

    for o, t in usable:
        m.add_cost("reserves", t, per_hour=times(offer.price[o, t], held[o, t]))
    _note_barred_offers(m, steps_of)


def _note_barred_offers(m: Model, steps_of: dict[tuple[str, str, str], list[str]]) -> None:
    """Add a note that names the offers whose device may not hold the product."""
    allowed = {(r, table): set(may_hold(m, table, r)) for r, table in {key[:2] for key in steps_of}}
    if barred := [o for (r, table, name), steps in steps_of.items() if name not in allowed[r, table] for o in steps]:
        context(m).notes.append(
            f"The reserve offers {some_names(barred)} hold nothing, since their device lies outside the product's "
            "area or its `reserve` is false."
        )
