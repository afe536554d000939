"""Statistics of a batch of specimens, by each standard's rule."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

FEWEST_SPECIMENS = {**dict.fromkeys(("d638", "iso527", "d790", "iso178", "d695"), 5), "d412": 3, "iso37": 3}
_BY_MEDIAN = ("d412", "iso37")
_SIGNIFICANCE = 0.05  # of Grubbs's test, two-sided
_LEAST_OUTLYING = 0.01  # of the mean: among nearly equal values, the test would flag a rounding


def batch_statistics(summaries: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """One entry for each kind of test, standard and material among summaries such as `--json` prints.

    Outliers are named, and stay in every figure.
    """
    batches = defaultdict(list)
    for summary in summaries:
        batches[summary.get("test"), summary["standard"], summary["specimen"].get("material")].append(summary)
    return [_batch(*key, members) for key, members in batches.items()]


def _batch(
    test: str | None, standard: str | None, material: str | None, members: list[dict[str, Any]]
) -> dict[str, Any]:
    labels = [each["specimen"].get("name") or (each["uid"] or "")[:8] or each["source"] for each in members]
    labels = [f"{label} (no. {place})" if labels.count(label) > 1 else label for place, label in enumerate(labels, 1)]
    rule, fewest = "median" if standard in _BY_MEDIAN else "mean", FEWEST_SPECIMENS.get(standard or "", 1)
    warnings = []
    if len(members) < fewest:
        warnings.append(f"{standard} asks for at least {fewest} specimens, and this batch has {len(members)}.")
    if ended := [label for label, each in zip(labels, members, strict=True) if each["status"] != "success"]:
        warnings.append(f"These tests did not end well, and what results they have are included: {', '.join(ended)}.")
    results = {}
    for name in dict.fromkeys(name for each in members for name in each["results"]):
        found = {label: each["results"].get(name, {}) for label, each in zip(labels, members, strict=True)}
        known = {label: result for label, result in found.items() if result.get("value") is not None}
        if not known:
            continue
        if len({(result["unit"], result.get("strain_source")) for result in known.values()}) > 1:
            warnings.append(f"The values of {name} do not share one unit and strain source.")
        values = {label: result["value"] for label, result in known.items()}
        middle = {"mean": statistics.fmean(values.values()), "median": statistics.median(values.values())}
        results[name] = {
            "value": middle[rule],
            "unit": next(iter(known.values()))["unit"],
            "count": len(values),
            **middle,
            "sd": statistics.stdev(values.values()) if len(values) > 1 else None,
            "min": min(values.values()),
            "max": max(values.values()),
            "outliers": _outliers(values),
            "doubtful": [label for label, result in known.items() if "warning" in result],
            "undetermined": [label for label in found if label not in known],
        }
    about = {"test": test, "standard": standard, "material": material, "specimens": labels, "rule": rule}
    return about | {"warnings": warnings, "results": results}


def _outliers(values: dict[str, float]) -> list[str]:
    """Grubbs's test, repeated on the rest while it finds one."""
    from scipy.special import stdtrit

    rest, found = dict(values), list[str]()
    while (count := len(rest)) >= 3 and 2 * (len(found) + 1) < len(values):
        mean, spread = statistics.fmean(rest.values()), statistics.stdev(rest.values())
        distance, label = max((abs(value - mean), label) for label, value in rest.items())
        t = stdtrit(count - 2, _SIGNIFICANCE / (2 * count))
        critical = (count - 1) / math.sqrt(count) * math.sqrt(t**2 / (count - 2 + t**2))
        if distance <= max(critical * spread, _LEAST_OUTLYING * abs(mean)):
            break
        found.append(label)
        del rest[label]
    return found
