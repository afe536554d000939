"""The work that a pull takes."""

import numpy as np

from utm_ophyd import Analysis, Curve, Result


def work(curve: Curve) -> Analysis | None:
    """Every curve is offered, so first decide whether this one is ours."""
    if curve.test != "tensile" or curve.force is None or curve.extension is None:
        return None
    is_known = np.isfinite(curve.force) & np.isfinite(curve.extension)
    force, extension = curve.force[is_known], curve.extension[is_known]
    if len(force) < 2 or force.argmax() == 0:
        return Analysis({"work_to_max_force": Result(None, "J", reason="The force never rose.")})
    joules = np.concatenate([[0], np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(extension))]) / 1000
    result = Result(
        joules[force.argmax()],
        "J",
        method="area under force and extension, by trapezoids",
        warning=None if curve.compliance_removed else "It includes the work that stretched the machine.",
    )
    return Analysis({"work_to_max_force": result}, tables={"work": {"extension (mm)": extension, "work (J)": joules}})
