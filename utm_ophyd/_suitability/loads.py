"""The load that a specimen will take, against what the machine and its cell are good for."""

from collections.abc import Iterator

from .._profile import AXIS_UNITS, MachineProfile, Profile
from .._profile.drives import Valves
from .._specimen import Specimen
from .proposal import Finding, Proposal, figure

_ACCURATE_ABOVE = 0.03  # of a cell's capacity, where its profile does not say
_MACHINES_SHARE = 0.01  # ASTM D638 5.1.6: of the specimen's strain
_WIRE_PULL = 0.02  # NTP 341.131: of the tensile strength


def load_findings(profile: MachineProfile, proposal: Proposal) -> Iterator[Finding]:
    peak, capacity = proposal.peak_load, profile.figures["capacity"]
    unit = AXIS_UNITS[profile.figures["axis"]].load
    yield from _wire_pull(proposal)
    if peak is None:
        need = "its section" if proposal.nominal_strength else "a material that is known here, or --strength"
        yield Finding("load", "note", f"The load was not judged: that needs {need}.")
        return
    expected, values = f"The specimen may take about {figure(peak)} {unit}", {"peak_load": peak}
    if isinstance(profile, Profile) and isinstance(profile.drive, Valves) and profile.drive.load_per_bar:
        values["bar"] = peak / profile.drive.load_per_bar
        expected += f" ({values['bar']:.1f} bar)"
    if peak < capacity:
        yield Finding("load", "ok", f"{expected}, of the machine's {figure(capacity)}.", values)
    else:
        size, most = _size_for(proposal, capacity / peak)
        text = (
            f"{expected}, and the machine stops at {figure(capacity)}. To break it, keep its {size} under {most:.3g} mm"
        )
        text += "²." if size == "area" else "."
        yield Finding("load", "doubtful" if proposal.to_failure else "note", text, {**values, size: most})
    if isinstance(profile, Profile):
        yield _cell_range(profile, proposal, peak)
        yield from _stiffness(profile, proposal, min(peak, capacity))


def _size_for(proposal: Proposal, share: float) -> tuple[str, float]:
    """The one dimension that would give that share of the load."""
    specimen: Specimen = proposal.specimen
    is_bent = proposal.test in ("flexure", "torsion")
    if specimen.diameter and not specimen.inner_diameter:
        return "diameter", specimen.diameter * share ** (1 / 3 if is_bent else 1 / 2)
    if specimen.thickness and specimen.width:
        return "thickness", specimen.thickness * share ** (1 / 2 if is_bent else 1)
    return "area", (specimen.area or 0) * share


def _cell_range(profile: Profile, proposal: Proposal, peak: float) -> Finding:
    cell, unit = profile.load_cell, profile.units.load
    lowest = cell.accurate_above or _ACCURATE_ABOVE * cell.capacity
    good = f"within 1 % only above {'about ' * (not cell.accurate_above)}{figure(lowest)} {unit}"
    if peak >= lowest:
        return Finding("cell", "ok", f"The cell is {good}, which is {lowest / peak:.0%} of that load.")
    size, least = _size_for(proposal, lowest / peak)
    return Finding(
        "cell",
        "doubtful",
        f"The specimen may take only {figure(peak)} {unit}, and the cell is {good}. "
        f"Fit a cell of {figure(2 * peak)} to {figure(10 * peak)} {unit}, "
        f"or make its {size} over {least:.3g} mm{'²' * (size == 'area')}.",
    )


def _stiffness(profile: Profile, proposal: Proposal, load: float) -> Iterator[Finding]:
    frame, break_strain = profile.frame, proposal.material.break_strain
    if proposal.standard != "d638":
        return
    if not (frame.stiffness and frame.load_path):
        yield Finding("stiffness", "note", "D638 5.1.6 was not judged: give frame.stiffness and frame.load_path.")
        return
    least = load / frame.stiffness / frame.load_path / _MACHINES_SHARE
    rule = f"At this load, the frame is stiff enough for D638 5.1.6 if the specimen breaks beyond {least:.2%}"
    values = {"least_break_strain": least}
    if break_strain is None or break_strain >= least:
        yield Finding("stiffness", "ok" if break_strain else "note", f"{rule}.", values)
    else:
        size, most = _size_for(proposal, load / (proposal.peak_load or load) * break_strain / least)
        text = f"{rule}, and it may break at {break_strain:.1%}. Keep its {size} under {most:.3g} mm."
        yield Finding("stiffness", "doubtful", text, values)


def _wire_pull(proposal: Proposal) -> Iterator[Finding]:
    strength, area = proposal.material.strength, proposal.specimen.area
    if proposal.pull and strength and area:
        most = _WIRE_PULL * strength * area
        rule = f"A wire-twist test (NTP 341.131) allows a pull of {most:.3g} N, which is 2 % of its strength"
        is_within = proposal.pull <= most
        yield Finding("pull", "ok" if is_within else "doubtful", f"{rule}{'' if is_within else '. This one is more'}.")
