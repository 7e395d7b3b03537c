"""Who gains: revenue, taxes, rent, inequality between vessels, and results by port.

The Gini index is half the mean difference between two vessels' earnings, over the mean of their
absolute values (Raffinetti et al. 2015), so it stays between 0 and 1 when some lose money. Above
2,048 vessels, those within 1/2,048 of the range of one another may count as equal.
"""

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.catalogue import Terms, sum_products
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets import accounts
from fishdown.abm.fleets.vessels import at_sea
from fishdown.abm.fleets.vessels.at_sea import EARNED, LANDED, WORKED
from fishdown.abm.scenario.fleets import Fleet
from fishdown.abm.scenario.traits import PORT
from fishdown.core.compiled.arrays import Array, Index, fill, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.ranking import rank_lowest

_CLASSES = 2048
"""Up to so many vessels are ranked one by one. More are put in so many classes of equal width."""

_CATCH, _PROFIT, _AT_SEA = range(3)


@kernel
def measure_inequality(
    vessel_accounts: Array, number: Index, earned: Array, order: Index, classes: Array, out: Array
) -> None:
    """Write the sum of |x_i - x_j| / 2n over all vessels i and j, and the sum of |x_i|."""
    width = len(classes)
    for r in range(len(number)):
        n, low, high = number[r], np.inf, -np.inf
        spread = total = 0.0
        for v in range(n):
            earned[v] = vessel_accounts[r, v, EARNED]
            low, high, total = min(low, earned[v]), max(high, earned[v]), total + abs(earned[v])
        if low < high and n <= width:
            rank_lowest(earned, order, n, n)
            for i in range(n):
                spread += (n - 1 - 2 * i) * (earned[order[i]] - low)
        elif low < high and total < np.inf:
            fill(classes.reshape(-1), 0.0)
            scale, below = width / (high - low), 0.0
            for v in range(n):
                c = int(min((earned[v] - low) * scale, width - 1.0)) if earned[v] > low else 0
                classes[c, 0] += 1.0
                classes[c, 1] += earned[v] - low
            for c in range(width):
                spread += (2.0 * below + classes[c, 0] - n) * classes[c, 1]
                below += classes[c, 0]
        out[0, r], out[1, r] = spread / max(n, 1), total


@kernel
def sum_grounds_by_port(
    landed: Array,
    earnings: Array,
    effort: Array,
    share: Array,
    overhead: Array,
    per_effort: Array,
    vessels: int,
    pairs: Index,
    port_of: Index,
    out: Array,
    lane_work: Array,
) -> None:
    """Add a fleet's results in each patch to that patch's port. Fixed costs follow the shares."""
    patches = len(port_of)
    catch = lane_work[0]
    for m in range(len(earnings)):
        fill(catch, 0.0)
        for j in range(pairs[m], pairs[m + 1]):
            for l in range(len(catch)):
                catch[l] += landed[j, l]
        for r in range(out.shape[2]):
            for z in range(patches):
                l, port = r * patches + z, port_of[z]
                out[_CATCH, port, r] += catch[l]
                out[_PROFIT, port, r] += earnings[m, l] - share[m, l] * overhead[l]
                out[_AT_SEA, port, r] += effort[m, l] * per_effort[l] * vessels


@kernel
def sum_vessels_by_port(
    vessel_accounts: Array,
    traits: Array,
    option: Index,
    number: Index,
    overhead: Array,
    per_effort: Array,
    vessels: int,
    port_of: Index,
    out: Array,
) -> None:
    """Add each vessel's results to its home port, or if it has none to the nearest."""
    patches = len(port_of)
    for r in range(len(number)):
        fixed, each = overhead[r * patches] / max(number[r], 1), per_effort[r * patches] * vessels
        if number[r] == 0:
            out[_PROFIT, port_of[0], r] -= fixed
        for v in range(number[r]):
            port = int(traits[r, v, PORT])
            if port == out.shape[1]:
                port = port_of[option[r, v] % patches]
            out[_CATCH, port, r] += vessel_accounts[r, v, LANDED]
            out[_PROFIT, port, r] += vessel_accounts[r, v, EARNED] - fixed
            out[_AT_SEA, port, r] += vessel_accounts[r, v, WORKED] * each


@kernel
def clear(out: Array) -> None:
    """Start sums from 0."""
    fill(out.reshape(-1), 0.0)


def add_economy(plan: Layout) -> None:
    """Add these indicators to the plan's catalogue, after those of the fishery."""
    catalogue, fleets = plan.catalogue, plan.fleets
    if not fleets.all:
        return
    metiers, pairs = range(len(fleets.metier_fleet)), range(len(fleets.pair_metier))

    def wire_sales(block: Block, out: Array) -> None:
        sales = accounts.wire_sales(block, Phase.FLOWS)
        rows = index(metiers).reshape(-1, 1)
        block.add(Phase.FLOWS, sum_products, a=sales, b=sales, c=sales, rows=rows, out=out)

    sales = catalogue.measure(len(metiers), Phase.FLOWS, wire_sales, Phase.CATCH)
    taxes: Terms = []
    rents = [list(catalogue.indicators[f"profit.{fleet.name}"].terms) for fleet in fleets.all]
    for role, base, rows, metier in (
        ("pair.landing_tax", "landed", pairs, fleets.pair_metier),
        ("metier.effort_tax", "effort", metiers, index(metiers)),
    ):
        if plan.parameters.given(role):
            factors = {base: rows, role.partition(".")[2]: rows}
            paid = catalogue.total(Phase.FLOWS, factors, Phase.CATCH)
            by_crew = catalogue.total(Phase.FLOWS, factors | {"crew_share": metier}, Phase.CATCH)
            taxes += paid.terms(rows)
            for row, fleet_number in enumerate(fleets.metier_fleet[metier]):
                rents[fleet_number] += paid.terms([row]) + by_crew.terms([row], [-1])
    catalogue.add("revenue", "money/time", sales.terms(metiers))
    catalogue.add("rent", "money/time", [term for rent in rents for term in rent])
    catalogue.add("taxes", "money/time", taxes)
    for fleet, rent in zip(fleets.all, rents, strict=True):
        catalogue.add(f"revenue.{fleet.name}", "money/time", sales.terms(metiers[fleet.metiers]))
        catalogue.add(f"rent.{fleet.name}", "money/time", rent)
        if fleet.behaviour.single_vessels:
            _add_gini(plan, fleet)
    if plan.sea.ports:
        _add_ports(plan)


def _add_gini(plan: Layout, fleet: Fleet) -> None:
    def wire(block: Block, out: Array) -> None:
        if not block.mean_field:  # which has no vessels to compare: 0 / 0
            scope = at_sea.wire_vessel_accounts(block, fleet)
            berths = scope["option"].shape[1]
            work = {"earned": np.zeros(berths), "order": np.zeros(berths, dtype=np.int64)}
            block.add(
                Phase.FLOWS,
                measure_inequality,
                scope | work,
                classes=np.zeros((_CLASSES, 2)),
                out=out,
            )

    sums = plan.catalogue.measure(2, Phase.FLOWS, wire, Phase.CATCH, Phase.VESSELS)
    plan.catalogue.add(f"gini.{fleet.name}", "", sums.terms([0]), sums.terms([1]))


def _add_ports(plan: Layout) -> None:
    ports = list(plan.sea.ports)

    def wire(block: Block, out: Array) -> None:
        nearest = np.argmin([port.distance for port in plan.sea.ports.values()], axis=0)
        block.add(Phase.FLOWS, clear, out=out)
        for fleet in plan.fleets.all:
            home = fleet.table.port
            given = {
                "port_of": index(np.full_like(nearest, ports.index(home)) if home else nearest),
                "pairs": block.arrays["first_pair"][fleet.metiers.start : fleet.metiers.stop + 1],
                "vessels": fleet.vessels or 0,
                "out": out.reshape(3, len(ports), -1),
            }
            if block.individual(fleet):
                block.add(
                    Phase.FLOWS,
                    sum_vessels_by_port,
                    at_sea.wire_vessel_accounts(block, fleet) | given,
                )
            else:
                block.add(Phase.FLOWS, sum_grounds_by_port, block.of_fleet(fleet) | given)

    sums = plan.catalogue.measure(3 * len(ports), Phase.FLOWS, wire, Phase.CATCH, Phase.VESSELS)
    kinds = [("catch", "biomass/time"), ("profit", "money/time")]
    if any(fleet.vessels for fleet in plan.fleets.all):
        kinds.append(("vessels", ""))
    for k, (kind, unit) in enumerate(kinds):
        for p, port in enumerate(ports):
            plan.catalogue.add(f"{kind}.port.{port}", unit, sums.terms([k * len(ports) + p]))
