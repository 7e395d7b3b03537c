"""Tipping points in words."""

from fishdown.abm.plan import Plan
from fishdown.views.common.labels import key_label, name_of, subject_name
from fishdown.views.common.page import (
    OUT_OF_BUDGET,
    Listing,
    Summary,
    caveats,
    later_policy,
    outline,
    title_of,
)
from fishdown.views.common.words import counted, number, span
from fishdown.views.equilibria.feedback import (
    Responding,
    feedback_words,
    has_choice,
    leading_pair,
    response_listing,
)
from fishdown.views.equilibria.summary import shares_in, unbounded_words
from fishdown.views.sweep.summary import written
from fishdown.views.tipping.findings import Event, Tipping, restless, unresolved
from fishdown.views.tipping.happenings import happening, passing, story

KINDS = {
    "fold": "fold",
    "transcritical": "exchange",
    "extinction": "extinction",
    "hopf": "Hopf",
    "period_doubling": "period doubling",
    "branch_point": "branch point",
    "jump": "jump",
}
_TOLD = 12
_METHODS = {"continuation": "continuation", "runs": "runs swept up and down"}
_VERDICTS = {
    "hysteresis": "shows true hysteresis: the two paths stay apart however long one waits",
    "extinction": "does not return, through extinction and not a second stable state: {lost} "
    "would grow if put back",
    "lag": "shows only lag: the two paths differ, but meet if given time",
    "band": "stops at different places in the band, which is no regime shift",
    "none": "retraces its path",
    "not_converged": "blew up, and so confirms nothing",
    "budget": "was stopped by the work budget, and so confirms nothing",
}
_UNEXPLAINED = (
    "leaves its two paths apart after 16 times the wait, though no second stable steady state was "
    "found. They may be on cycles, or still be closing slowly"
)


def short_name(plan: Plan, key: str) -> str:
    """Return what to call a varied key in a sentence."""
    effort = key.startswith("fleets.") and key.endswith(".effort")
    return "effort" if effort else key_label(plan, key).phrase


def tipping_summary(plan: Plan, found: Tipping) -> Summary:
    """Return the bistable ranges, the events on stable branches, and how far to trust them."""
    name, varied = short_name(plan, found["varied"][0]), key_label(plan, found["varied"][0])
    events = [event for event in found["events"] if event["on_stable_branch"]]
    findings = [_bistable(name, varied.unit, low, high, found) for low, high in found["bistable"]]
    if found["status"] == "not_converged":
        why = (
            "the steady states are neutral: they form a line, with no single branch to follow"
            if "neutral" in found["not_followed"]
            else "no run settled, and Newton's method converged from none of their ends"
        )
        why = found["reason"] or ("the work budget ran out" if found["out_of_budget"] else why)
        findings.append(f"No branch was found, so nothing is known of tipping points: {why}.")
    else:
        findings += _band(plan, name, found) + _story(plan, name, found)
        if not events and found["status"] == "complete" and not found["no_stable_state"]:
            findings.append("No stable state that was found tips in this range.")
        findings += [
            f"No stable steady state was found for {name} {span(gap)}." for gap in restless(found)
        ]
        if gaps := unresolved(found):
            findings.append(
                f"Nothing is known for {name} {' and '.join(map(span, gaps))}: "
                "the search did not get there, or runs did not settle."
            )
        if found["reason"]:
            findings.append(f"Where none was found, {found['reason']}.")
        if names := found.get("unbounded"):
            findings.append(unbounded_words(plan, names))
    causes, matrix = _why(plan, name, found)
    findings += causes
    if found["out_of_budget"]:
        findings.append(OUT_OF_BUDGET)
    if found["status"] == "incomplete":
        findings.append(f"The search is incomplete, and may miss tipping points: {_gaps(found)}.")
    findings += _methods(name, found)
    if cycles := found["cycles"]:
        values = [cycle["value"] for cycle in cycles]
        periods = [cycle["period"] for cycle in cycles if cycle["period"] is not None]
        period = f", with a period of {span((min(periods), max(periods)))}" if periods else ""
        findings.append(f"Runs cycle at {name} {span((min(values), max(values)))}{period}.")
    if loop := found["loop"]:
        verdict = _VERDICTS[loop["verdict"]].format(
            lost=", ".join(subject_name(plan, lost) for lost in loop["lost"])
        )
        if loop["verdict"] == "hysteresis" and not found["bistable"]:
            verdict = _UNEXPLAINED
        findings.append(f"A simulated sweep up and down {verdict}.")
        findings += [
            f"The sweep did not reach both states at {name} {span(bistable)}; it may take a shock."
            for bistable, seen in zip(found["bistable"], loop["confirmed"], strict=True)
            if not seen and loop["verdict"] != "budget"
        ]
    rows = [
        [
            KINDS[event["kind"]],
            happening(plan, event) + _on_edge(plan, event, events),
            event.get("method", "continuation"),
            number(event["value"], 4 if event.get("within") else 6),
        ]
        for event in events
    ]
    headings = ["Event", f"As {name} rises", "Found by", str(varied)]
    listings = [Listing("Events on stable branches", headings, rows, 3)] * bool(rows) + matrix
    if found["regimes"]:
        second = str(key_label(plan, found["varied"][1]))
        rows = [
            [
                written(row["level"]),
                ", ".join(map(span, row["bistable"])) or "none found",
                row["status"].replace("_", " "),
            ]
            for row in found["regimes"]
        ]
        listings.append(Listing("Regimes", [second, f"Bistable {name}", "Search"], rows, 3))
    notes = [f"Schedules and policy are held as at {found['at']:g}, with no noise."]
    notes += later_policy(plan, found["at"])
    if found["mean_field"]:
        notes.append(
            "Single vessels were replaced by their mean field; a small fleet can tip sooner."
        )
    if turns := found.get("turnover"):
        levels = " or ".join(sorted({f"{100 * turn['share']:.2g}%" for turn in turns}))
        notes.append(
            "A métier that its fleet keeps exploring never reaches zero. It counts as taken up or "
            f"dropped near where its share of the effort passes {levels}."
        )
    if left := found["not_followed"].get("unstable"):
        notes.append(f"Not followed: {counted(left, 'unstable branch', 'unstable branches')}.")
    subtitle = f"{varied} from {span(found['range'])}; {outline(plan)}"
    return Summary(title_of(plan), subtitle, findings, listings, [*notes, *caveats(plan)])


def _bistable(name: str, unit: str, low: float, high: float, found: Tipping) -> str:
    plain = high - low >= 0.1 and high < 10
    a, b = (f"{end:.2f}" if plain else number(end, 4) for end in (low, high))
    text = f"Between {name} {a} and {f'{b} {unit}'.rstrip()} there are two stable states"
    if found["out_of_budget"] and found["status"] != "complete":
        return f"{text}; the range may be wider, as the search was cut short."
    if low <= found["range"][0]:
        return f"{text}; no {name} in this range is low enough to undo a shift."
    if name == "effort":
        return f"{text}; after a collapse, effort must fall below {a}."
    return f"{text}; a shift at one end is undone only past the other."


def _gaps(found: Tipping) -> str:
    reasons = {
        "neutral": "some steady states are neutral",
        "not_converged": "a branch could not be started",
        "limit": "there are too many branches",
        "budget": "some branches were not started",
    }
    gaps = [text for key, text in reasons.items() if key in found["not_followed"]]
    endings = {"not_converged": "was lost", "step_limit": "ran out of steps", "budget": "was left"}
    gaps += [
        f"a branch {endings[end['ending']]} at {number(end['value'])}"
        for end in found["endings"]
        if end["ending"] in endings
    ]
    return "; ".join(list(dict.fromkeys(gaps))[:5]) or "a part of the range is unresolved"


def _band(plan: Plan, name: str, found: Tipping) -> list[str]:
    """Return where rest forms a band, and its extent where that is greatest."""
    if not (bands := found.get("bands")):
        return []
    widest = max(
        bands,
        key=lambda b: max(b["high"][n] - b["low"][n] for n in b["low"] if n.startswith("share.")),
    )
    values = [band["value"] for band in bands]
    return [
        f"The cost of switching makes a band of states of rest, seen at {name} "
        f"{span((min(values), max(values)))}. It counts as one state. "
        f"At {number(widest['value'])}, where it is widest, effort stays wherever "
        f"{shares_in(plan, widest)}."
    ]


def _on_edge(plan: Plan, event: Event, events: list[Event]) -> str:
    """Return which edge of a band an event is on, if it has a twin on another."""
    held = [name_of(plan, key) for key in event.get("edge", [])]
    twins = sum(happening(plan, other) == happening(plan, event) for other in events) > 1
    more = f" +{len(held) - 1}" * (len(held) > 1)
    return f" (edge towards {held[0]}{more})" if held and twins else ""


def _story(plan: Plan, name: str, found: Tipping) -> list[str]:
    """Return what happens on the stable branches, in order."""
    told = [(event["value"], clause) for event, clause in story(plan, found)]
    told += [
        (turn["value"], f"{passing(plan, turn)} near {number(turn['value'], 2)}")
        for turn in found.get("turnover", [])
    ]
    clauses = list(dict.fromkeys(clause for _, clause in sorted(told)))
    if len(clauses) > _TOLD:
        clauses[_TOLD:] = [f"and {counted(len(clauses) - _TOLD, 'more change')}"]
    return [f"As {name} rises, {'; '.join(clauses)}."] if clauses else []


def _methods(name: str, found: Tipping) -> list[str]:
    """Return which method found the stable states of each range."""
    used = {method: spans for method, spans in found.get("found_by", {}).items() if spans}
    parts = [
        f"by {_METHODS[method]} for {name} {' and '.join(map(span, spans))}"
        for method, spans in used.items()
    ]
    caveat = " Runs find no unstable states." * ("runs" in used)
    return [f"Stable states were found {', and '.join(parts)}.{caveat}"] if parts else []


def _why(plan: Plan, name: str, found: Tipping) -> tuple[list[str], list[Listing]]:
    """Return the positive feedback in each bistable range, and the first one's response."""
    lines: list[str] = []
    listings: list[Listing] = []
    every = found.get("why", []) if has_choice(plan) else []
    for value in dict.fromkeys(state["value"] for state in every):
        states: list[Responding] = [state for state in every if state["value"] == value]
        stable, at = [state for state in states if state["stable"]], f"{name} {number(value)}"
        # The state between the two is where the fleet is pushed one way or the other.
        for state in sorted(states, key=lambda state: state["stable"]):
            if pair := leading_pair(state, stable):
                which = "a stable state" if state["stable"] else "the unstable state between them"
                lines += feedback_words(plan, f"At {at}, in {which}", state, pair)
                listings = listings or response_listing(plan, f"at {at}", state)
                break
        else:
            if any(state.get("payoff_response") for state in states):
                lines.append(f"At {at}, no métiers in use were found to have positive feedback.")
    return lines, listings
