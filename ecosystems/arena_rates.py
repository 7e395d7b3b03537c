"""The rates of change of a foraging arena. `foraging_arena` has its equations and inputs.

Every web runs `measure`, `feed` and `grow`. Handling time and the vulnerabilities of single links
are passes between those, which cost nothing to a web without them. Arrays are by group, but for
`x` and `dx`, in which `row` is each group's first.
"""

from fishdown.core.compiled.arrays import Array, Index, copy
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, load, store, tile

# The rows of the table `base`.
PER_BIOMASS, OUTSIDE, GROWTH, FAECES, DEATH, LOSS = range(6)


@kernel
def measure(
    x: Array, row: Index, vulnerability: Array, base: Array, b: Array, active: Array
) -> None:
    """Write each group's relative biomass b, and the activity A of the living."""
    count, lanes = b.shape
    living = len(vulnerability)
    # One lane is a loop over groups, and several are loops over lanes, with the same arithmetic.
    if lanes == 1:
        for i in range(count):
            b[i, 0] = x[row[i], 0] * base[PER_BIOMASS, i]
        for i in range(living):
            active[i, 0] = activity(b[i, 0], vulnerability[i, 0])
        return
    for i in range(count):
        scale, stock = base[PER_BIOMASS, i], x[row[i]]
        for l in range(lanes):
            b[i, l] = stock[l] * scale
        for l in range(lanes if i < living else 0):
            active[i, l] = activity(b[i, l], vulnerability[i, l])


@kernel
def size_up(b: Array, appetite: Array) -> None:
    """Write each predator's relative appetite p, which is b unless it is a stanza."""
    copy(b[: len(appetite)].reshape(-1), appetite.reshape(-1))


@kernel
def satiate(
    b: Array, menu: Array, meals_from: Index, handling: Array, food: Array, active: Array
) -> None:
    """Holling's disc: multiply A by D / (D - 1 + the mean b of the diet), with D = Qmax / Q0.

    `handling` is 1 / D, and `menu` has the shares of the diet. Food from outside stays at b = 1.
    """
    weigh(menu, meals_from, b, food)
    for j in range(len(active)):
        inside = 0.0
        for k in range(1, meals_from[j, 0] + 1):
            inside += menu[meals_from[j, k], j]
        for l in range(active.shape[1]):
            active[j, l] /= 1.0 + handling[j] * (max(food[j, l], 0.0) - inside)


@kernel
def feed(
    b: Array,
    active: Array,
    meals: Array,
    meals_from: Index,
    threats: Array,
    threats_from: Index,
    food: Array,
    threat: Array,
) -> None:
    """Write food_j = sum_i Q0_ij b_i and threat_i = sum_j Q0_ij A_j."""
    weigh(meals, meals_from, b, food)
    weigh(threats, threats_from, active, threat)


@jit
def link_share(appetite: float, usual: float, own: float) -> float:
    """Return A under a link's own vulnerability, over A under its predator's."""
    size = max(appetite, 1e-100)
    return own * (usual - 1.0 + size) / (usual * (own - 1.0 + size))


@kernel
def adjust_links(
    links: Index,
    link_vulnerability: Array,
    vulnerability: Array,
    meals: Array,
    b: Array,
    appetite: Array,
    active: Array,
    food: Array,
    threat: Array,
) -> None:
    """Correct both sums for the links (prey, predator) that have their own vulnerability."""
    for k in range(len(links)):
        i, j, own = links[k, 0], links[k, 1], link_vulnerability[k]
        flow = meals[i, j]
        for l in range(b.shape[1]):
            more = flow * (link_share(appetite[j, l], vulnerability[j, l], own) - 1.0)
            food[j, l] += more * b[i, l]
            threat[i, l] += more * active[j, l]


@kernel
def grow(
    dx: Array,
    row: Index,
    productivity: Array,
    mortality: Array,
    base: Array,
    fates: Array,
    fates_from: Index,
    b: Array,
    active: Array,
    food: Array,
    threat: Array,
    waste: Array,
    supply: Array,
) -> None:
    """Rates in biomass per unit time. C is food eaten, and a producer has C / C0 = A.

    dB_i/dt = productivity_i B0_i PB_i C_i / C0_i - sum_j Q_ij - mortality_i M0_i B_i - b_i BA_i
    dB_d/dt = inflow_d + sum_i fate_id waste_i - sum_j Q_dj - b_d surplus_d

    The waste of the living is dead matter and faeces, and that of detritus is its surplus.
    """
    count, lanes = b.shape
    living = len(active)
    if lanes == 1:
        for i in range(living):
            eaten = active[i, 0] * (food[i, 0] + base[OUTSIDE, i])
            dead = mortality[i, 0] * base[DEATH, i] * b[i, 0]
            waste[i, 0] = dead + base[FAECES, i] * eaten
            grown = productivity[i, 0] * base[GROWTH, i] * eaten - dead
            dx[row[i], 0] = grown - b[i, 0] * (threat[i, 0] + base[LOSS, i])
    else:
        for i in range(living):
            outside, growth, faeces = base[OUTSIDE, i], base[GROWTH, i], base[FAECES, i]
            death, loss, change = base[DEATH, i], base[LOSS, i], dx[row[i]]
            for l in range(lanes):
                eaten = active[i, l] * (food[i, l] + outside)
                dead = mortality[i, l] * death * b[i, l]
                waste[i, l] = dead + faeces * eaten
                change[l] = productivity[i, l] * growth * eaten - dead
            for l in range(lanes):
                change[l] -= b[i, l] * (threat[i, l] + loss)
    for i in range(living, count):
        for l in range(lanes):
            waste[i, l] = b[i, l] * base[LOSS, i]
    weigh(fates, fates_from, waste, supply)
    for i in range(living, count):
        for l in range(lanes):
            gain = supply[i - living, l] + base[OUTSIDE, i]
            dx[row[i], l] = gain - b[i, l] * (threat[i, l] + base[LOSS, i])


@jit
def activity(b: float, v: float) -> float:
    """A. A stage of the integrator can dip below 0, where the formula has a pole."""
    size = max(b, 0.0)
    return v * size / (v - 1.0 + size + 1e-300)


@jit
def weigh(weights: Array, sources: Index, values: Array, out: Array) -> None:
    """Write out_j = sum_i weights_ij values_i. Row j of `sources` is a count, then those i."""
    if out.shape[1] == 1:
        across = out.reshape(1, -1)
        for j in range(0, len(out), TILE):
            total = tile(0.0)
            for i in range(len(values)):
                total = total + load(weights, i, j) * values[i, 0]
            store(across, 0, j, total)
        return
    for l in range(0, out.shape[1], TILE):
        for j in range(len(out)):
            total = tile(0.0)
            for k in range(1, sources[j, 0] + 1):
                total = total + weights[sources[j, k], j] * load(values, sources[j, k], l)
            store(out, j, l, total)
