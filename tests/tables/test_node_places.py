"""A synthetic CalculiX job: its .dat has node numbers, and its deck their places."""

import calib

DAT = """
 displacements (vx,vy,vz) for set NALL and time  0.1000000E+01

         7  1.000000E-03  0.000000E+00  0.000000E+00
         9  2.000000E-03  0.000000E+00  0.000000E+00
"""


def test_a_field_gains_the_places_of_its_nodes(tmp_path):
    (tmp_path / "job.dat").write_text(DAT)
    assert "x" not in calib.read_table(tmp_path / "job.dat")
    (tmp_path / "job.inp").write_text(
        "*Node, NSET=NALL\n9, 4., 1.5d1\n*INCLUDE, INPUT=more.inp\n*NODE PRINT\nU\n"
    )
    (tmp_path / "more.inp").write_text("** a remark\n7, 1, 2, 3\n")
    assert calib.read_table(tmp_path / "job.dat")[["x", "y", "z"]].to_numpy().tolist() == [
        [1, 2, 3],
        [4, 15, 0],
    ]
