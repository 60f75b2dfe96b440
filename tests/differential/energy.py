"""Add budgets, inflows, moving limits on stored energy, grid connections and reserve offers to a random case."""

from tests.differential.cases import STAND_INS, Dice, sample


def energy_sample(seed):
    made, dice = sample(seed), Dice(f"energy {seed}")
    tables, periods = made.tables, len(made.rows("periods"))

    def series(low, high):
        return [dice.number(low, high) for _ in range(periods)] if dice.chance(0.6) else dice.number(low, high)

    if dice.chance(0.6):
        tables["budgets"] = _budgets(dice, made, series)
    for store in made.rows("storage"):
        for k in range(dice.randint(0, 2)):
            river = {"name": f"{store['name']} river {k}", "storage": store["name"], "p": series(0, 30)}
            tables.setdefault("inflows", []).append(river)
        if dice.chance(0.5):
            store["soc_min"], store["soc_max"] = (
                [dice.number(*ends) for _ in range(periods)] for ends in ((0, 0.55), (0.55, 1))
            )
    for k in range(dice.choice([0, 1, 1, 2])):
        grid = {"name": f"grid{k}", "bus": dice.choice(made.rows("buses"))["name"], "import_price": series(5, 70)}
        grid |= {"import_max": series(0, 80)} | dice.some(0.7, export_max=series(0, 60), export_price=series(-5, 40))
        grid |= dice.some(0.4, demand_charge=dice.number(0, 90)) | dice.some(0.2, peak_initial=dice.number(0, 40))
        if any(unit["p_max"] in STAND_INS and unit["c1"] < 100 for unit in made.rows("generators")):
            grid.setdefault("export_max", 50)  # or that unit would sell without end
        elif "export_max" not in grid:
            grid |= dice.some(0.5, export_max=dice.choice(STAND_INS))
        tables.setdefault("connections", []).append(grid)
    devices = [(table, row["name"]) for table in ("generators", "storage") for row in made.rows(table)]
    for product in made.rows("reserves"):
        for k, (table, element) in enumerate(dice.choices(devices, k=dice.choice([0, 4, 7]))):
            offer = {
                "name": f"{product['name']} offer {k}",
                "product": product["name"],
                "table": table,
                "element": element,
            }
            tables.setdefault("reserve_offers", []).append(
                offer | dice.some(0.6, p_max=series(2, 40), price=series(0, 15))
            )
    return made


def _budgets(dice, made, series):
    units = [unit for unit in made.rows("generators") if unit["name"] != "last_resort"]
    for unit in units:
        unit |= {"fuel": dice.choice(["coal", "gas"]), "co2": series(0, 1)}
    periods = made.rows("periods")
    demand = sum(
        p * row["hours"] * row["weight"]
        for load in made.rows("loads")
        for p, row in zip(load["p"], periods, strict=True)
    )
    budgets = []
    for k in range(dice.randint(1, 2)):
        budget = {"name": f"budget{k}"} | dice.some(0.6, factor="co2") | dice.some(0.3, price=dice.number(-5, 30))
        budget |= dice.choice(
            [{}, {"fuel": units[0]["fuel"]}, {"generators": ";".join(unit["name"] for unit in dice.sample(units, 2))}]
        )
        budget |= dice.choice(
            [{"max": round(dice.number(0.3, 0.9) * demand, 2)}, {"min": round(dice.number(0, 0.3) * demand, 2)}]
        )
        budgets.append(budget)
    return budgets
