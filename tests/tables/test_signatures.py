"""Synthetic files in the layouts that have a reader of their own."""

import numpy as np
import pytest

from calib.errors import InputError
from calib.tables import limits, load_columns, read_table


def columns(frame):
    """{name with its unit: values}"""
    units = frame.attrs["units"]
    return {f"{name} [{units[name]}]" if name in units else name: frame[name].tolist() for name in frame}


FILES = {
    "abaqus field": (
        "Field Output reported at integration points for part: BAR\n\n"
        "   Element Label             Int            PEEQ           S.S22\n"
        "                              Pt          @Loc 1          @Loc 1\n" + "-" * 64 + "\n"
        "               7               1            0.25             30.\n"
        "               7               2            0.75             40.\n",
        {"Element Label": [7, 7], "Int Pt": [1, 2], "PEEQ": [0.25, 0.75], "S.S22": [30, 40]},
    ),
    "abaqus shell faces": (
        "Field Output reported at nodes for part: SKIN\n\n"
        "      Node Label           S.S11           S.S11\n"
        "                          @Loc 1          @Loc 2\n" + "-" * 48 + "\n"
        "               1              5.             -5.\n"
        "               2              6.             -6.\n",
        {"Node Label": [1, 2], "S.S11 @Loc 1": [5, 6], "S.S11 @Loc 2": [-5, -6]},
    ),
    "abaqus wrapped": (
        "\n"
        "                                 U:U1 PI: ASSEMBLY  RF:RF1 PI: SPECIM \n"
        "                X                      N: 3              EN-1 N: 3      ALLSE\n\n"
        "                 0.                 0.                 0.                 1.\n"
        "                 1.               500.E-03            20.                 2.\n",
        {
            "X": [0, 1],
            "U:U1 PI: ASSEMBLY N: 3": [0, 0.5],
            "RF:RF1 PI: SPECIMEN-1 N: 3": [0, 20],
            "ALLSE": [1, 2],
        },
    ),
    "openfoam": (
        "# Probe 0 (0 0 1)\n# Probe 1 (0 0 2)\n#  Probe  0  1\n#  Time\n0.5  (1 2 3)  (4 5 6)\n",
        {"Time": [0.5]} | {f"probe {n // 3} {'xyz'[n % 3]}": [n + 1] for n in range(6)},
    ),
    "anton paar": (
        "Result:\tSweep\n\n"
        + "".join(
            f"Interval and data points:\t{n}\t1\nInterval data:\tPoint No.\tViscosity\tGap\tTorque\tTorque\n"
            f"\t\t\t\t\tWaveform\n\t\t[mPa·s]\t[mm]\t[mN·m]\t[mN·m]\n\t1\t{n},5\t\t{n}\t\n\n"
            for n in (1, 2)
        ),
        {"Point No.": [1, 1], "Viscosity [mPa·s]": [1.5, 2.5], "Torque [mN·m]": [1, 2], "Interval": [1, 2]},
    ),
    "ta instruments": (
        "Size\t5.2\tmg\nNsig\t2\nSig1\tTime (min)\nSig2\tHeat Capacity (J/(g·°C))\nStartOfData\n"
        "0.5\t1.25\n-3.0\t0\n1.5\t1.75\n",
        {"Time [min]": [0.5, 1.5], "Heat Capacity [J/(g·°C)]": [1.25, 1.75]},
    ),
    "netzsch": (
        "#FORMAT:NETZSCH5\n\n##Time/min;Sensit./(uV/mW);dL/Lo\n0,5;1,5;0,25\n1,5;2,5;0,75\n",
        {"Time [min]": [0.5, 1.5], "Sensit. [uV/mW]": [1.5, 2.5], "dL/Lo": [0.25, 0.75]},
    ),
    "labview": (
        "LabVIEW Measurement\t\nX_Columns\tNo\n***End_of_Header***\t\n"
        + "".join(
            f"\t\nY_Unit_Label\tVolts\t\nX_Dimension\tTime\t\nX0\t{start}\t\nDelta_X\t0,25\t\n"
            "***End_of_Header***\t\t\nX_Value\tGauge\tComment\n\t1,5\n\t2,5\n"
            for start in ("2,0", "8,0")
        ),
        {"Gauge [Volts]": [1.5, 2.5] * 2, "X_Value [s]": [2, 2.25, 8, 8.25]},
    ),
    "rigol": (
        "X,CH2,Start,Increment,\nSequence,Volt,-1.000000e+00,2.500000e-01\n4,1.5,\n5,2.5,\n",
        {"X": [4, 5], "CH2 [Volt]": [1.5, 2.5], "time [s]": [0, 0.25]},
    ),
    "digitizer": (
        "77,,293,\n1,5,1,4\n2,6,,\n",
        {"column 1": [1, 2], "column 2": [5, 6], "column 3": [1, np.nan], "column 4": [4, np.nan]},
    ),
}


@pytest.mark.parametrize(("text", "expected"), FILES.values(), ids=FILES)
@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_layout(file, text, expected, end, encoding):
    found = columns(read_table(file(text.replace("\n", end), encoding)))
    assert list(found) == list(expected)
    np.testing.assert_equal(found, expected)


def test_names_that_only_the_general_reader_gives_still_serve(file):
    assert load_columns(file(FILES["rigol"][0]), {"y": "Volt"}).frame["y"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "text",
    [
        "0,5;;2;\n1;5;1,5;4\n2;6;;\n",
        'Plot 3\n"slow","","2",""\n1,5,1.5,4\n2,6,,\n',
        "9,,2,\nX,Y,X,Y\n1,5,1.5,4\n",
    ],
)
def test_digitized_data_sets_by_name(file, text):
    assert read_table(file(text), select=2).to_numpy().tolist() == [[1.5, 4]]


def test_a_first_row_with_gaps_like_the_others_is_a_row(file):
    assert read_table(file("1,,2,\n2,5,3,6\n3,,4,7\n")).shape == (3, 4)


def test_curves_of_ls_prepost(file):
    curves = "".join(
        f"{name} #pts=2\n* Minval= 0.0 at time= 0.0\n  0.0e+00  0.0e+00\n  1.0e-03  {peak}\nendcurve\n"
        for name, peak in (("Sl 2", 7.5), ("Ma 2", -7.5))
    )
    path = file("Curveplot\nstamping\nTime\nZ-force\nContact Id\n" + curves)
    for options in ({"select": "ma 2"}, {"table": 2}):
        assert columns(read_table(path, **options)) == {"Time": [0, 0.001], "Z-force": [0, -7.5]}
    with pytest.raises(InputError, match='select = "Sl 2"'):
        load_columns(path, {"F": "Z-force"})


def test_pages_of_ansys_are_joined_within_a_load_step(file):
    path = file(
        "".join(
            f"\n  ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****\n\n"
            f"  LOAD STEP=     {step}  SUBSTEP=     1\n\n"
            "    NODE      UX           UZ\n" + "".join(f"{n:8}  0.10000E-01-0.{n}0000E+00\n" for n in nodes)
            for step, nodes in ((1, (9, 8)), (1, (3, 4)), (2, (9, 8)))
        )
    )
    assert read_table(path)["UZ"].tolist() == [-0.9, -0.8, -0.3, -0.4]
    assert len(read_table(path, select="UX, step 2.1")) == 2
    assert read_table(path, table=1)["NODE"].tolist() == [9, 8]


def test_tables_of_nastran(file):
    def page(title, *lines, case=1):
        top = f"1    WING      MAY  1, 2021  MSC NASTRAN  1/01/21   PAGE     3\n\n0{'':60}SUBCASE {case}\n"
        return top + " " * 30 + " ".join(title) + "\n \n" + "".join(line + "\n" for line in lines)

    names = "      POINT ID.   TYPE          T1             T2"
    path = file(
        page("SORTED BULK DATA ECHO", "   CARD COUNT", *["      1-   GRID   1   0.   0.   0."] * 9)
        + page("DISPLACEMENT VECTOR", names, "            12      G      1.500000E+00   0.0")
        + page("DISPLACEMENT VECTOR", names, "             5      G      2.500000E+00  -1.000000E-01")
        + " *** USER INFORMATION MESSAGE 4114\n        101     0     10\n"
        + page("DISPLACEMENT VECTOR", names, "            12      G      9.000000E+00   0.0", case=2)
        + page(
            "STRESSES IN ROD ELEMENTS",
            "       ELEMENT       AXIAL       SAFETY      TORSIONAL",
            "         ID.        STRESS       MARGIN        STRESS",
            "            14    2.500000E+02              1.000000E+01",
        )
        + page(
            "REAL EIGENVALUES",
            "                    (BEFORE AUGMENTATION OF RESIDUAL VECTORS)",
            "   MODE    EXTRACTION      EIGENVALUE            CYCLES            GENERALIZED",
            "    NO.       ORDER                                                   MASS",
            "        1         1        3.947842E+01        1.000000E+00        2.000000E+00",
        )
    )
    assert columns(read_table(path)) == {
        "POINT ID.": [12, 5],
        "TYPE": ["G", "G"],
        "T1": [1.5, 2.5],
        "T2": [0, -0.1],
    }
    assert read_table(path, select="displacement vector, subcase 2")["T1"].tolist() == [9]
    rods = read_table(path, select="stresses in rod elements, subcase 1")
    assert columns(rods) == {"ELEMENT ID.": [14], "AXIAL STRESS": [250], "TORSIONAL STRESS": [10]}
    modes = load_columns(path, {"n": "MODE NO.", "f": "CYCLES", "m": "GENERALIZED MASS"}).frame
    assert modes.to_numpy().tolist() == [[1, 1, 2]]


def test_blocks_of_a_fatigue_test_count_as_regular(file, monkeypatch):
    monkeypatch.setattr(limits, "IRREGULAR_LINES", 100)
    path = file(
        "".join(
            f"\nCyclic Acquisition\t\tTime:\t{cycle}.5\tSec\nStored at:\t{cycle}\tcycle\nPoints:\t2\n"
            f"Load\tStrain\nkN\tmm/mm\n{cycle}\t0.5\n-{cycle}\t-0.5\n"
            for cycle in range(300)
        )
    )
    assert columns(read_table(path)) == {
        "Load [kN]": [sign * cycle for cycle in range(300) for sign in (1, -1)],
        "Strain [mm/mm]": [0.5, -0.5] * 300,
        "cycle": np.repeat(range(300), 2).tolist(),
    }
