"""The phases to which parts add their ops. `step.py` puts them in order."""

from enum import Enum


class Phase(Enum):
    """What the ops of each phase do.

    Fleets and rules look ahead by running `POLICY`, `FISH` and a discrete `GROW` more than once,
    so those must change no state.
    """

    # When a run starts, or a value is set.
    PREPARE = "set the rows of the state that parameters are linked to"
    START = "set the rest of the state"
    READY = "read the fishery as it starts"
    REFRESH = "work out the terms that change only when a value is set"

    # At each step.
    DRAW = "draw this step's noise"
    DRIVE = "set the parameters that change in time"
    LINK = "let parameters follow the state; it is joined to the end of DRIVE"
    TERMS = "work out what follows from the parameters"
    POLICY = "say which options are open"
    DISPLACE = "move effort off closed options, and vessels out of a capped fleet"
    ALLOT = "say what is left of each quota"
    ASSESS = "find the payoffs, on the stocks that the gear will meet"
    CHOOSE = "let the fleets adapt"
    ACTIVITY = "send all effort to sea"
    STAY = "keep in port what does not pay"
    AT_SEA = "sum the single vessels at sea by option"
    CAP = "hold effort to its caps"
    MARKET = "clear the markets for quota"
    STOP = "stop the effort that would pass a catch limit"
    FISH = "turn effort into fishing mortality"
    GROW = "take a discrete ecosystem's step, into x_next"
    CATCH = "find the catch and the earnings"
    VESSELS = "share those among single vessels"
    TALLY = "take a discrete step's landings off the quotas"
    COMMIT = "make x_next the state"
    MOVE = "move the stocks between patches"
    SETTLE = "let the ecosystem and the fleets tidy up"
    LEARN = "let vessels see how they did"
    SHOCK = "let storms and die-offs take their share"

    # At each stage of a continuous step.
    EARN = "find the earnings alone, where nothing needs the whole of CATCH"
    RATES = "find the rates of change of stocks and habitat"
    ADAPT = "find those of the fleets"
    SAMPLE = "add the stage to the mean flows"
    CONCLUDE = "keep or drop what a substep added to them"

    # Around a trial of going out, in a discrete step.
    UNFISHED = "show the fleets a sea in which nobody fishes yet"
    REWIND = "undo what the phases from ACTIVITY to STOP changed"

    # When a row is measured.
    LEVELS = "find the trophic levels"
    STOCKS = "measure what is in the sea"
    FLOWS = "measure what the fleets do"
    RECORD = "combine those into indicators, test the limits, and keep them"
