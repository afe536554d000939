"""Agreement with the laboratories' own results, which are first cut from the files' headers.

Usage: python benchmarks/laboratories.py DATA_FOLDER
"""

import csv
import re
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from utm_ophyd._analysing import analyze
from utm_ophyd._reading import read_curves

SETS = ("bam-s355", "iwm-42crmos4", "zwick-matolab", "bam-creep")
NAMES = {
    "Rm": "tensile_strength", "max_stress": "tensile_strength", "Rp0.2": "proof_strength", "ReH": "upper_yield",
    "E": "modulus", "uniform_elongation": "uniform_elongation", "strain_at_break": "strain_at_break",
    "creep_rupture_time": "rupture_time", "creep_extension": "creep_strain",
}  # fmt: skip
FACTORS = {"GPa": 1000, "h": 3600}
PUBLISHED = re.compile(
    rb'(?m)^(.*:\t.*\t(MPa|%)|"[^"]*"\t[\d.]+\t"(N/mm.|%)"|(Creep rupture|Test duration|Percentage [a-z ]+\t).*)\r?\n'
)


def differences(data):
    """(set, result, file, ours / theirs - 1) for each published value."""
    answers = defaultdict(dict)
    for row in csv.DictReader((data / "answers.csv").read_text("utf-8").splitlines()):
        if row["file"].startswith(SETS):
            answers[row["file"]][row["quantity"]] = float(row["value"]) * FACTORS.get(row["unit"], 1)
    with tempfile.TemporaryDirectory() as folder:
        for file, published in answers.items():
            cut = Path(folder, Path(file).name)
            cut.write_bytes(PUBLISHED.sub(b"", (data / file).read_bytes()))
            (curve,) = read_curves(cut)
            if curve.specimen.area is None:
                curve = replace(curve, specimen=curve.specimen.replace(area=published["area"]))
            results = analyze(curve).results
            for quantity, name in NAMES.items():
                if quantity in published:
                    yield file.partition("/")[0], name, file, results[name].value / published[quantity] - 1


if __name__ == "__main__":
    found = defaultdict(list)
    for source, name, _, difference in differences(Path(sys.argv[1])):
        found[source, name].append(abs(difference))
    print("| Data | Result | Specimens | Largest difference |\n|---|---|---|---|")
    for (source, name), each in found.items():
        print(f"| {source} | `{name}` | {len(each)} | {100 * max(each):.2f} % |")
