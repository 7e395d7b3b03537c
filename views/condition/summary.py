"""A conditioned scenario in words."""

import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.analysis.condition.study import Conditioning
from fishdown.views.common.labels import indicator_label, key_label, moment
from fishdown.views.common.page import Listing, Summary, summary_of
from fishdown.views.common.words import counted, duration, number, with_unit

_RESTING = 0.02


def condition_summary(plan: Plan, found: Conditioning, path: pd.DataFrame) -> Summary:
    """Return the targets, the adjusted values, and how well the fishery stays where it starts."""
    start, history, targets = plan.timeline.start, plan.condition.history, found["targets"]
    drift = found["drift"]
    came = "at rest" if history is None else f"at the end of its history from {history:g}"
    came = "but not at rest" if history is None and (drift or 0) > _RESTING else came
    findings = [
        f"The fishery meets {counted(len(targets), 'target')} at {moment(plan, start)}, {came}, "
        "with its fleets adapted and its rules long in force."
    ]
    if drift is not None and len(path) > 1:
        span = duration(path["time"].iloc[-1] - start, plan.units.time)
        moves = "a target moves by" if drift > _RESTING else "no target moves by more than"
        findings.append(
            f"With no noise, and schedules and rules held as they start, {moves} "
            f"{max(drift, 0.001):.1%} in the next {span}."
        )
    chosen = {name: key_label(plan, key).text for name, key in found["chosen"].items()}
    rows = [
        [str(indicator_label(plan, name)), *([chosen[name]] if chosen else []), *map(_number, pair)]
        for name, pair in ((name, (targets[name], found["achieved"][name])) for name in targets)
    ]
    headings = ["Indicator", *["Met by adjusting"] * bool(chosen), "Target", "Achieved"]
    values = [
        [_adjusted(plan, found, key), _number(before), _number(after)]
        for (key, after), before in zip(
            found["adjusted"].items(), found["former"].values(), strict=True
        )
    ]
    listings = [
        Listing("Targets", headings, rows, labels=1 + bool(chosen)),
        Listing("Adjusted values", ["Parameter", "Before", "After"], values),
    ]
    use = "The result folder is the scenario: pass it to run or compare."
    return summary_of(plan, findings, listings, [*found["notes"], use])


def _adjusted(plan: Plan, found: Conditioning, key: str) -> str:
    label = key_label(plan, key)
    return with_unit(label.text, "a factor" if key in found["factors"] else label.unit)


def _number(value: float) -> str:
    return number(value, 4)
