"""Every array that parts share, declared once. A kernel gets them by its arguments' names.

The axes are those of `Block.sizes`, and `n` is any other. A lane is one patch of one run, and `-`
marks a plain number. The parameters of fleets are shared too: `fleet_tables.py` declares them.
What a part keeps to itself needs no entry, and is passed to `Block.add` or kept under a dotted key.
"""

from typing import Any, NamedTuple

import numpy as np

from fishdown.core.errors import suggest

_OF_BLOCK = """
name            axes            unit           writer      meaning
values          n lane          -              scheduling  every parameter, as it is now
driven          n               -              scheduling  the rows of values that change in a run
base            n lane          -              block       their levels, before schedules and noise
spans           n n             -              block       each one's first and last knot
forms           n n             -              block       linear, repeat, log growth, 0 once set
changes         n n             -              scheduling  (target, source) of each dated change
state           row lane        -              step        all that the equations move or add up
slope           row lane        1/time         step        its rates of change
scarce          row lane        -              block       where the integrator turns to logarithms
depth           row lane        -              integrate   ln(state / VANISHED), where below 0
spreads         row lane        -              diffusion   1 where a state flows between patches
stride          run             time           integrate   the substep to try next
stage_weight    run             time           integrate   what a stage counts for in mean flows
x               component lane  biomass        step        density of each component
dx              component lane  biomass/time   ecosystem   its rate of change
x_next          component lane  biomass        ecosystem   its density after a discrete step
exposed         component lane  biomass        ecosystem   the density that the gear meets
F               component lane  1/time         catch       fishing mortality
level           component lane  -              ecosystem   trophic level
weight          component       -              growth      biomass in a unit of each component
habitat         n lane          -              habitat     cover of each habitat
dhabitat        n lane          1/time         habitat     its rate of change
share           metier lane     -              behaviours  each option's share of its fleet's effort
dshare          metier lane     1/time         behaviours  its rate of change
share_depth     metier lane     -              behaviours  its rows of depth
size            fleet lane      -              entry       the fleet over its given size
dsize           fleet lane      1/time         entry       its rate of change
worth           n lane          money          metrics     discounted profit so far
dworth          n lane          money/time     metrics     its rate of change
total_effort    fleet lane      effort/time    effort      the fleet's effort, in port or at sea
fleet_size      fleet lane      -              effort      its vessels over those given
per_effort      fleet lane      time/effort    effort      fleet_size over total_effort
overhead        fleet lane      money/time     effort      its fixed costs
distance        fleet lane      distance       fishing     from its port to each patch
households      lane            -              fishing     those who share food and cash
open            metier lane     -              closure     1 where an option may be fished
barred          metier lane     -              closure     1 where a closure removes its effort
poached         metier lane     -              closure     1 where it is fished though closed
activity        metier lane     -              policy      the share of its effort that may go out
turnout         metier lane     -              at_sea      the share of its vessels that do
skill           metier lane     -              at_sea      their mean time fishing x catching power
extra           metier lane     money/effort   at_sea      their mean cost above outlay
mean_distance   metier lane     distance       at_sea      their mean distance from port
effort          metier lane     effort/time    effort      effort at sea
power           metier lane     effort/time    voyages     effort x skill: the effort that catches
spent           metier lane     money/effort   voyages     outlay + extra
outlay          metier lane     money/effort   accounts    what owners pay for a unit of effort
payoff          metier lane     money/effort   accounts    what one more unit of effort earns
earnings        metier lane     money/time     accounts    profit before fixed costs
q               pair lane       1/effort       catch       catchability at today's stock and effort
prices          pair lane       money/biomass  markets     the price fetched
value           pair lane       money/biomass  accounts    what owners keep from a unit of catch
quota_cost      pair lane       money/biomass  market      what its quota costs
priced          n               -              market      1 if any quota has a price
caught          pair lane       biomass/time   accounts    the catch, with discards
landed          pair lane       biomass/time   accounts    the catch, less discards
scaling         n lane          -              landings    factor on q that meets observed landings
q_varies        n               -              unchanged   0 while q is alike in all lanes
value_varies    n               -              unchanged   the same for value
kept_varies     n               -              unchanged   the same for kept
discarded_varies  n             -              unchanged   the same for discarded
taxed           -               -              accounts    whether any landings are taxed
metier_fleet    metier          -              fishing     the fleet of each métier
pair_metier     pair            -              fishing     the métier of each pair
pair_component  pair            -              fishing     the component that it catches
first_pair      n               -              fishing     where each métier's pairs start
sums            n run           -              indicators  the rows of every measure
unfished        n run           biomass        levels      each species' unfished biomass
b_msy           n run           biomass        levels      its stock at MSY
f_msy           component run   1/time         levels      the mortality at MSY
step            n               -              clock       the number of this step
stop            n               -              block       the step to stop before
row             n               -              clock       the row that this step is part of
flags           n               -              clock       whether the row opens, is due or closes
now             n               time           clock       the start of this step
time            run             time           integrate   the time of the stage being evaluated
adapting        n               -              clock       0 in the first step, and then 1
frozen          n               time           block       when the rules are held at, or NaN
seed            n               -              block       the random seed
numbers         run             -              block       each run's replicate
replicates      run             -              tree        the replicate whose draws it has now
keys            run             -              tree        what its draws are derived from
failure_code    run             -              any         0, or why a run has stopped
failure_record  run n           -              failures    where and when it did
area            lane            area           block       the area of the patch
per_area        lane            1/area         block       its inverse
lane_work       n lane          -              any         scratch, of use within one op
run_work        n run           -              any         the same by run
patches         -               -              block       the number of patches
dt              -               time           block       the length of a step
origin          -               time           block       the time of step 0
tolerance       -               -              block       the relative error allowed in a substep
period_steps    -               -              block       the steps in a row
last_row        -               -              block       the row at the end time
"""

# A fleet also has its parameters, and its own rows of the arrays by fleet and by métier above.
_OF_FLEET = """
name                axes          unit           writer     meaning
even                n lane        -              shares     shares by area over the open options
ground              lane          area           shares     what starting effort is spread by
stated              n             -              shares     whether each métier's share is given
by_patch            n             -              shares     whether it is given by patch
pace                lane          effort/money   behaviour  G E of the replicator, per unit time
payoff_scale        lane          money/effort   behaviour  what a gain is measured against
ceiling             lane          -              capacity   the greatest size allowed in the step
entry               -             -              capacity   whether vessels enter and leave
pairs               n             -              voyages    where each métier's pairs start
offers              n n           -              voyages    what each option offers a vessel
boats               lane n        -              voyages    speed, hold and fuel of its trips
number              run           -              capacity   how many single vessels exist
option              run n         -              behaviour  the option of each vessel
count               n lane        -              placing    the vessels in each option
cumulative_weights  run n         -              placing    for drawing an open option at random
moves               n n           -              behaviour  scratch, by vessel
source              -             -              placing    the fleet's stream of random draws
belongings          -             -              behaviour  the arrays that go where a vessel does
free_at             run n         time           switching  when each may next change its métier
favour              n             -              equations  added to each payoff, in switching costs
stickiness          n             -              equations  what the switching cost is multiplied by
traits              run n n       -              at_sea     each one's cost, power, hold and port
routes              n n           distance       at_sea     from each port to each patch
voyage              run n n       -              at_sea     its payoff, skill, cost and distance
active              run n         -              at_sea     the share of the step that it is at sea
vessel_accounts     run n n       -              at_sea     its effort, landings and earnings
home                run n         -              explore    the option that each returns to
remembered          run n         money/effort   explore    what it last earned there
score               run n         money/effort   explore    what its last trip earned
exploration         lane          1/time         explore    the mean field's rate of exploring
node                run n         -              friends    each vessel's place in the network
first_friend        run n         -              friends    where each node's friends start
friend              run n         -              friends    the nodes that it hears from
heard               n n           -              friends    scratch, by node
first_near          n             -              explore    where each patch's neighbours start
near                n             -              explore    the patches within a trial's range
room                n             -              behaviour  each patch's weight as an option
keenness            lane          effort/money   logit      the weight of payoffs in the odds
forgetting          lane          1/time         logit      the rate at which beliefs fade
quota_income        run n         money/time     market     what it gains from the quota it owns
"""


class WiringError(RuntimeError):
    """A part of the engine does not fit the rest: a fault in the code, and not in a scenario."""


class Declared(NamedTuple):
    """What a shared array holds, and the module that writes it."""

    axes: tuple[str, ...]
    unit: str
    writer: str
    meaning: str


def _read(table: str) -> dict[str, Declared]:
    rows = [[cell.strip() for cell in row.split("  ") if cell] for row in table.split("\n")[2:-1]]
    return {name: Declared(tuple(axes.strip("-").split()), *rest) for name, axes, *rest in rows}


OF_BLOCK, OF_FLEET = _read(_OF_BLOCK), _read(_OF_FLEET)


class Arrays(dict[str, Any]):
    """Arrays by name. Each must be declared, have the declared axes, and be added only once."""

    def __init__(self, declared: dict[str, Declared], sizes: dict[str, int], **given: Any) -> None:
        super().__init__(given)
        self.declared, self._sizes = declared, sizes

    def __setitem__(self, name: str, array: Any) -> None:
        if name in self:
            raise WiringError(f"there are two arrays named {name}; rename one")
        if "." not in name:
            if name not in self.declared:
                raise WiringError(
                    f"the array {name} is not declared. {suggest(name, self.declared)}"
                )
            axes, shape = self.declared[name].axes, getattr(array, "shape", ())
            fits = (self._sizes.get(axis, n) == n for axis, n in zip(axes, shape, strict=False))
            if len(axes) != len(shape) or not all(fits):
                raise WiringError(f"the array {name} has the shape {shape}, and not axes {axes}")
        super().__setitem__(name, array)

    def __missing__(self, name: str) -> Any:
        raise WiringError(f"no part has added an array {name}. {suggest(name, self)}")

    def add(self, **arrays: Any) -> None:
        """Add several."""
        for name, array in arrays.items():
            self[name] = array

    def under(self, key: str) -> dict[str, Any]:
        """Return those that a part keeps under a dotted key, by their last words."""
        return {n.removeprefix(f"{key}."): a for n, a in self.items() if n.startswith(f"{key}.")}

    def is_replaced(self, name: str, other: Any) -> bool:
        """Return whether `other` has the name of one of these arrays, and is no part of it."""
        shared = self.get(name, other)
        return (
            shared is not other and bool(np.size(other)) and not np.may_share_memory(shared, other)
        )
