"""A comparison in words: whether it stays viable, who gains, who loses, and where effort goes."""

import math
from dataclasses import replace

import numpy as np

from fishdown.analysis.compare.paired import Difference
from fishdown.core.errors import few
from fishdown.views.common.conclusions import difference_made
from fishdown.views.common.labels import metric_label, name_of
from fishdown.views.common.page import Listing, Summary, caveats, outline, port_rule
from fishdown.views.common.words import capital, chance, counted, number, relative, span, with_unit
from fishdown.views.compare.comparison import VERDICTS, Comparison

_MOST_NAMED = 8
_DIRECTIONS = {1: "higher", -1: "lower", 0: ""}


def compare_summary(comparison: Comparison) -> Summary:
    """Return the summary of a comparison, for the terminal and the report."""
    plan, (first, *others) = comparison.plan, comparison.records
    runs = len(comparison.baseline.scores)
    findings = _conclusion(comparison)
    findings += [f"{name}: {_finding(comparison, name)}" for name in others]
    if any(math.isnan(comparison.differences[name]["npv"].low) for name in others):
        findings.append(
            "One replicate gives no intervals, and so no verdicts: add --replicates 20."
        )
    listings = [_headline(comparison, name) for name in others]
    listings += [_stakes(comparison, name) for name in others if comparison.stakes(name)]
    notes = [
        "A verdict is given only where the 95% interval of the paired difference excludes 0. "
        "Intervals cover chance, not errors in the model, and each is taken on its own.",
        *(note for record in comparison.records.values() for note in port_rule(record.plan)),
        *caveats(plan),
        *(note for name in others for note in caveats(comparison.records[name].plan)[1:]),
    ]
    if comparison.exact:
        listings = [_without_intervals(listing) for listing in listings]
        notes[0] = "Nothing in these scenarios is random, so the differences have no intervals."
    if len(comparison.stakes(*others)) > len(comparison.largest_stakes(*others)):
        notes.insert(0, "Fleets and ports whose profit changes least are only in differences.csv.")
    return Summary(
        f"{', '.join(others)} against {first}",
        f"Baseline: {outline(plan)}; {counted(runs, 'replicate')}, seed {plan.document.seed}",
        findings + comparison.mismatches,
        listings,
        list(dict.fromkeys(notes)),
    )


def _without_intervals(listing: Listing) -> Listing:
    """Drop the column of intervals, if it is empty."""
    if any(row[-2] for row in listing.rows):
        return listing
    headings, *rows = ([*row[:-2], row[-1]] for row in (listing.headings, *listing.rows))
    return replace(listing, headings=headings, rows=rows)


def _conclusion(comparison: Comparison) -> list[str]:
    def clear(name: str, metric: str) -> bool:
        d = comparison.differences[name].get(metric)
        return bool(d and (d.sign or len(comparison.baseline.scores) == 1))

    scores = {"the baseline": next(iter(comparison.metrics.values()))}
    scores |= {name: comparison.same_limits(name) for name in comparison.others}
    return difference_made(comparison.plan, scores, len(comparison.baseline.scores), clear)


def _finding(comparison: Comparison, name: str) -> str:
    differences = comparison.differences[name]
    if not any(abs(d.difference) > 0 for d in differences.values()):
        return "No metric differs from the baseline."
    sentences = [_viability(comparison, name)] if "viability" in comparison.headline else []
    titles = {"npv": "NPV", "mean.catch": "mean catch", "final.biomass": "final biomass"}
    changes = [
        f"{title} {'rises' if sign > 0 else 'falls'} by {_size(comparison, name, metric)}"
        for metric, title in titles.items()
        if (sign := differences[metric].sign)
    ]
    if changes:
        sentences.append(capital(", ".join(changes)) + ".")
    metrics = {who: f"mean.{i['profit']}" for who, i in comparison.stakes(name).items()}
    profits = {who: differences[metric] for who, metric in metrics.items()}
    ranked = sorted(profits.items(), key=lambda item: -abs(item[1].difference))
    for sign, title in ((1, "Winners"), (-1, "Losers")):
        named = [
            f"{who} {'+' if sign > 0 else '-'}{_size(comparison, name, metrics[who])}"
            for who, d in ranked
            if d.sign == sign
        ]
        sentences += [f"{title} in profit: {few(named, _MOST_NAMED)}."] * bool(named)
    if profits and not any(d.sign for d in profits.values()):
        tested = len(comparison.baseline.scores) > 1 or not any(
            d.difference for d in profits.values()
        )
        sentences.append(
            "No fleet or port clearly gains or loses profit."
            if tested
            else "One replicate cannot tell who gains or loses: add --replicates 20."
        )
    return " ".join(sentences + _displacement(comparison, name)) or "No clear difference."


def _viability(comparison: Comparison, name: str) -> str:
    runs, d = len(comparison.baseline.scores), comparison.differences[name]["viability"]
    share = comparison.metrics[name]["viability"]
    if runs == 1:
        state = "Viable" if share else "Not viable"
        return f"{state}, {'unlike' if d.difference else 'like'} the baseline."
    verdict = f": viability is {_DIRECTIONS[d.sign]}" if d.sign else ""
    return (
        f"Viable in {round(share * runs):,} of {runs:,} replicates, against "
        f"{round(d.baseline * runs):,} in the baseline{verdict}."
    )


def _displacement(comparison: Comparison, name: str) -> list[str]:
    """Say how much of each fleet's effort lay on the grounds that close, and how far it sails."""
    if name not in comparison.mapped:
        return []
    shut, parts = comparison.newly_closed(name), []
    during = shut.any(axis=(1, 2))
    if not during.any():
        return []
    effort, shut = comparison.frames(comparison.baseline, "effort")[during], shut[during]
    for fleet in comparison.plan.fleets.all:
        fleet_effort = effort[:, fleet.metiers]
        if lost := np.sum(fleet_effort * shut[:, fleet.metiers]):
            part = f"{number(100 * lost / fleet_effort.sum(), 2)}% of the effort of "
            part += name_of(comparison.plan, fleet.name)
            distance = f"final.distance.{fleet.name}"
            trip = comparison.differences[name].get(distance)
            if trip and trip.sign:
                way = "farther from" if trip.sign > 0 else "nearer to"
                part += f", who end {_size(comparison, name, distance)} {way} port"
            parts.append(part)
    if not parts:
        return []
    since, until = comparison.closure_dates(name)
    when = f"{comparison.baseline.time_label} {since:g}{'' if until is None else f' to {until:g}'}"
    return [f"From {when}, the grounds that close would have had {'; '.join(parts[:4])}."]


def _size(comparison: Comparison, name: str, metric: str) -> str:
    """Write the size of a change: as a percentage where that makes sense, or else in its unit."""
    d = comparison.differences[name][metric]
    share = relative(d.difference, d.baseline, comparison.usual_size(metric))
    if share is None:
        return f"{number(abs(d.difference))} {comparison.unit(metric)}".rstrip()
    return f"{number(100 * abs(share), 2 if share < 1 else 3)}%"


def _change(d: Difference) -> list[str]:
    """Return the cells of a change and its interval."""
    within = span((d.low, d.high)) if d.low != d.high else ""
    return ["+" * (d.difference > 0) + number(d.difference), within]


def _headline(comparison: Comparison, name: str) -> Listing:
    differences, rows = comparison.differences[name], []
    titles = dict(comparison.headline)
    groups = {limit.table.group for limit in comparison.plan.constraints if limit.table.group}
    more = [f"viability.{group}" for group in sorted(groups) if len(groups) > 1]
    more += [f"mean.gini.{fleet.name}" for fleet in comparison.plan.fleets.all[:4]]
    titles |= {metric: str(metric_label(comparison.plan, metric)) for metric in more}
    for metric in sorted(titles, key=lambda metric: not metric.startswith("viability")):
        if d := differences.get(metric):
            write = chance if metric.startswith("viability") else number
            levels = write(d.baseline), write(comparison.metrics[name][metric])
            rows.append([titles[metric], *levels, *_change(d), _DIRECTIONS[d.sign]])
    headings = ["Metric", "Baseline", name, "Change", "95% interval", "Verdict"]
    return Listing(f"What changes: {name}", headings, rows)


def _stakes(comparison: Comparison, name: str) -> Listing:
    rows = []
    for who, indicators in comparison.largest_stakes(name).items():
        for what, indicator in indicators.items():
            d = comparison.differences[name][f"mean.{indicator}"]
            label = who if what == "profit" else ""
            measure = with_unit(what, comparison.unit(f"mean.{indicator}"))
            rows.append([label, measure, number(d.baseline), *_change(d), VERDICTS[d.sign] or ""])
    headings = ["Fleet or port", "Mean", "Baseline", "Change", "95% interval", "Verdict"]
    return Listing(f"Who gains and who loses: {name}", headings, rows, labels=2)
