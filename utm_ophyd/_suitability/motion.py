"""The travel, speed and time that a test will take, and what a camera would see of it."""

import math
from collections.abc import Iterator

import numpy as np

from .._profile import Profile
from .._standards import flexure_speed, tensile_speeds
from .proposal import Finding, Proposal

_D638_MINUTES = (0.5, 5.0)
_D638_SPEEDS, _D638_TYPE_V_SPEEDS = (5, 50, 500), (1, 10, 100)
_YIELD_RATES = (0.00025, 0.0025)  # ISO 6892-1, per second
_FEWEST_READINGS = 100  # to the break: the converter averages four, which rounds a peak off
_BRITTLE_STRAIN = 0.03  # assumed of a material that is not known
_LONG_TEST = 60  # min
# NTP 341.131, by the greatest diameter: the free length in diameters, and the top speed in rpm.
_WIRES = {0.999: (200, 180), 3.599: (100, 60), 4.999: (100, 30), 10: (50, 15)}
_B2_RESOLUTION = 1e-4  # half of ASTM E83's fixed error for class B-2
_SUB_PIXEL = 0.02  # px, assumed between two tracked patches
_MARGIN = 1.2  # of the gauge in the picture, for the patches and the grips' drift


def motion_findings(profile: Profile, proposal: Proposal) -> Iterator[Finding]:
    if proposal.test == "torsion":
        yield from _rotation(profile, proposal)
    elif proposal.test == "tensile":
        yield from _stroke(profile, proposal)
    unit, fastest = profile.units.speed, profile.travel.max_speed
    if (speed := proposal.speed or _usual_speed(proposal)) is None:
        return
    if speed <= fastest * (1 + 1e-9):
        yield Finding("speed", "ok", f"{speed:g} {unit}, of the machine's {fastest:g}.", {"speed": speed})
    elif proposal.speed:
        yield Finding("speed", "refused", f"{speed:g} {unit} is beyond {profile.name}. Use at most {fastest:g} {unit}.")
        return
    else:  # the plan itself warns of this
        yield Finding("speed", "note", f"The standard asks for {speed:g} {unit}; the test would run at {fastest:g}.")
    if proposal.test == "tensile":
        yield from _duration(profile, proposal, min(speed, fastest))
        yield from _readings(profile, proposal, min(speed, fastest))
        yield from _yield_rate(proposal)


def _usual_speed(proposal: Proposal) -> float | None:
    specimen = proposal.specimen
    if proposal.test == "tensile" and proposal.parallel_length:
        return tensile_speeds(proposal.standard, specimen).speed
    if proposal.test == "flexure" and specimen.span and (depth := specimen.thickness or specimen.diameter):
        return flexure_speed(proposal.standard, specimen.span, depth)
    return None


def _travel_to_break(profile: Profile, proposal: Proposal) -> float | None:
    """The narrow part's stretch, with the shoulders' and the machine's at the peak load."""
    material, narrow, frame = proposal.material, proposal.parallel_length, profile.frame
    if not (material.break_strain and narrow):
        return None
    shoulders = max(0.0, (proposal.specimen.free_length or narrow) - narrow)
    elastic = min((material.strength or 0) / (material.modulus or math.inf), material.break_strain)
    give = float(np.interp(proposal.peak_load or 0, (0, *frame.load), (0, *frame.deflection)))
    return narrow * material.break_strain + shoulders * elastic + give


def _readings(profile: Profile, proposal: Proposal, speed: float) -> Iterator[Finding]:
    travel = _travel_to_break(profile, proposal) or _BRITTLE_STRAIN * (proposal.parallel_length or math.inf)
    if (steps := travel / profile.least_move) < _FEWEST_READINGS and profile.drive.kind == "valves":
        text = f"The ram may take only {steps:.0f} steps before the break, and the peak would read low."
        yield Finding("readings", "doubtful", f"{text} Use a longer specimen.")
    elif (count := travel / speed * 60 * profile.load_cell.sample_rate) < _FEWEST_READINGS:
        text = (
            f"At this speed the cell may give only {count:.0f} readings before the break, and the peak would read low."
        )
        yield Finding("readings", "doubtful", f"{text} Keep under {speed * count / _FEWEST_READINGS:.2g} mm/min.")


def _stroke(profile: Profile, proposal: Proposal) -> Iterator[Finding]:
    stroke, grips = profile.travel.stroke, proposal.specimen.free_length
    if not grips:
        yield Finding("stroke", "note", "The stroke was not judged: that needs the gauge length or the grip distance.")
        return
    room, needed = stroke - grips, _travel_to_break(profile, proposal)
    if room <= profile.frame.slack:
        yield Finding(
            "stroke",
            "refused",
            f"Grips {grips:g} mm apart leave none of the {stroke:g} mm stroke. Use a shorter specimen.",
        )
        return
    allows, values = (
        f"The stroke allows {room:.0f} mm, or {room / grips:.0%} nominal strain",
        {"greatest_strain": room / grips},
    )
    if needed is None or needed + profile.frame.slack <= room:
        yield Finding(
            "stroke", "ok", f"{allows}{f', and it may break after {needed:.3g} mm' if needed else ''}.", values
        )
        return
    longest = (stroke - profile.frame.slack) / (1 + needed / grips)
    text = f"{allows}, and the specimen may need {needed:.0f} mm to break. "
    text += f"One with grips under {longest:.0f} mm apart would do"
    text += ", such as d638-IV." if longest > 65 and proposal.standard == "d638" else "."
    yield Finding("stroke", "doubtful" if proposal.to_failure else "note", text, values)


def _rotation(profile: Profile, proposal: Proposal) -> Iterator[Finding]:
    specimen, stroke = proposal.specimen, profile.travel.stroke
    per_degree, break_strain = specimen.strain_per_travel("torsion"), proposal.material.break_strain
    if proposal.angle and proposal.angle > stroke:
        yield Finding(
            "stroke", "refused", f"{proposal.angle:g} deg is beyond {profile.name}. Use at most {stroke:g} deg."
        )
    elif per_degree:
        reach = (proposal.angle or stroke) * per_degree
        text = f"{proposal.angle or stroke:g} deg is a shear strain of {reach:.3g}"
        # By von Mises, and a lower bound: nothing necks in torsion.
        if proposal.angle or not break_strain or reach >= (needed := math.sqrt(3) * break_strain):
            yield Finding("stroke", "ok", f"{text}.", {"shear_strain": reach})
        else:
            shorter = f"To break it, use a gauge length under {(specimen.free_length or 0) * reach / needed:.0f} mm."
            yield Finding(
                "stroke", "doubtful", f"{text}, and it may need {needed:.2g}. {shorter}", {"shear_strain": reach}
            )
    rule = next((rule for most, rule in _WIRES.items() if (specimen.diameter or math.inf) <= most), None)
    if proposal.pull and rule and specimen.diameter:
        length, rpm = rule[0] * specimen.diameter, rule[1]
        is_kept = math.isclose(specimen.free_length or 0, length, rel_tol=0.05) and (proposal.speed or 0) <= rpm * 360
        text = f"A wire-twist test (NTP 341.131) of this diameter has {length:g} mm free, and at most {rpm} rpm."
        yield Finding("wire", "ok" if is_kept else "doubtful", text)


def _duration(profile: Profile, proposal: Proposal, speed: float) -> Iterator[Finding]:
    if (travel := _travel_to_break(profile, proposal)) is None:
        return
    minutes, (least, most) = travel / speed, _D638_MINUTES
    text, values = f"At {speed:g} mm/min it may break after {minutes:.2g} min", {"minutes": minutes}
    if proposal.standard != "d638" or least <= minutes <= most:
        yield Finding("time", "ok" if minutes < _LONG_TEST else "note", f"{text}.", values)
        return
    speeds = _D638_TYPE_V_SPEEDS if proposal.specimen.type == "d638-V" else _D638_SPEEDS
    better = next((each for each in speeds if travel / each <= most), speeds[-1])
    if better == speed:
        yield Finding("time", "note", f"{text}, and D638 has no speed that comes nearer to its 0.5 to 5 min.", values)
        return
    reach = "" if better <= profile.travel.max_speed else ", which is beyond this machine"
    text += f". D638 asks for 0.5 to 5 min, and so for {better} mm/min{reach}."
    yield Finding("time", "doubtful" if proposal.to_failure else "note", text, values)


def _yield_rate(proposal: Proposal) -> Iterator[Finding]:
    """With no speed given, the plan keeps to the standard's stages by itself."""
    if proposal.standard == "iso6892" and proposal.speed and (length := proposal.parallel_length):
        slowest, fastest = (rate * 60 * length for rate in _YIELD_RATES)
        text = f"ISO 6892-1 takes this specimen through yield at {slowest:.3g} to {fastest:.3g} mm/min"
        is_kept = slowest <= proposal.speed <= fastest
        yield Finding("rate", "ok" if is_kept else "doubtful", f"{text}{'' if is_kept else '. Leave out the speed'}.")


def camera_findings(profile: Profile, proposal: Proposal) -> Iterator[Finding]:
    if proposal.test != "tensile" or not (gauge := proposal.specimen.gauge_length):
        return
    whole_pixels, tracked = 1 / (_B2_RESOLUTION * gauge), _SUB_PIXEL / (_B2_RESOLUTION * gauge)
    megapixels = 0.75 * (whole_pixels * gauge) ** 2 / 1e6
    values = {"whole_pixels_per_mm": whole_pixels, "whole_pixel_megapixels": megapixels, "pixels_per_mm": tracked}
    needs = f"Class B-2 over {gauge:g} mm needs {tracked:.2g} px/mm, tracked to {_SUB_PIXEL} px"
    if (camera := profile.camera) is None:
        whole = f"whole pixels would take {whole_pixels:.0f} px/mm, or {megapixels:.0f} MP"
        yield Finding("camera", "note", f"{needs} ({whole}). The profile has no camera.", values)
        return
    to_break = _MARGIN * gauge * (1 + (proposal.material.break_strain or 0))
    pixels, view = max(camera.resolution), camera.field_of_view or to_break
    has = f"{needs}; {pixels} px over {view:.0f} mm is {pixels / view:.3g}"
    if pixels / view < tracked:
        text = f"{has}. Frame at most {pixels / tracked:.0f} mm, or use {math.ceil(tracked * view)} px."
        yield Finding("camera", "doubtful", text, values)
    elif view < to_break:
        yield Finding(
            "camera", "doubtful", f"{has}. To follow the gauge to the break, frame {to_break:.0f} mm.", values
        )
    else:
        yield Finding("camera", "ok", f"{has}.", values)
