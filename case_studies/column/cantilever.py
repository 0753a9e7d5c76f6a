"""The column in OpenSees."""

import os

import numpy as np


def column_force(displacement: np.ndarray, crack: float, Mp: float, Mc: float) -> np.ndarray:
    """A cantilever on a hysteretic spring, in kN and m, whose tip follows the displacement."""
    import openseespy.opensees as ops

    length, modulus, inertia = 1.6, 3e7, crack * 0.4**4 / 12
    stiffness = 30 * modulus * inertia / length
    backbone = [Mp, Mp / stiffness, Mc, 0.1, 0.1 * Mp, 0.2]
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, height in enumerate([0.0, 0.0, length], 1):
        ops.node(node, 0.0, height)
    ops.fix(1, 1, 1, 1)
    ops.fix(2, 1, 1, 0)
    ops.uniaxialMaterial("Hysteretic", 1, *backbone, *(-x for x in backbone), 1.0, 1.0, 0.0, 0.0, 0.0)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 3)
    ops.geomTransf("PDelta", 1)
    ops.element("elasticBeamColumn", 2, 2, 3, 0.16, 1.1 * modulus, inertia, 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(3, 0.0, -744.0, 0.0)
    ops.timeSeries("Path", 2, "-dt", 1.0, "-values", 0.0, *map(float, displacement), "-useLast")
    ops.pattern("Plain", 2, 2)
    ops.sp(3, 1, 1.0)
    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Transformation")
    ops.test("NormDispIncr", 1e-10, 200)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    force = np.full(len(displacement), np.nan)
    for i in range(len(force)):
        if ops.analyze(1):  # Newton's method can hop between two branches for ever
            ops.algorithm("ModifiedNewton", "-initial")
            if ops.analyze(1):
                break
            ops.algorithm("Newton")
        force[i] = ops.eleForce(2, 4)
    return force
