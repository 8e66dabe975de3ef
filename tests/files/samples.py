"""One small molecule and one tetrahedron, written by hand in each format."""

import struct

import numpy as np

POINTS = [[1.25, 2.31, 3.47], [2.1, 2.9, 3.3], [0.6, 3.05, 3.71]]  # in ångströms
CHARGES = [-0.834, 0.417, 0.417]
NAMES, ELEMENTS = ["OW", "HW1", "HW2"], ["O", "H", "H"]
ATOMS = [
    {"i": i + 1, "name": NAMES[i], "element": ELEMENTS[i], "q": CHARGES[i], "type": 1 + (i > 0)}
    | dict(zip("xyz", POINTS[i], strict=True))
    for i in range(3)
]


def rows(template, shift=0.0, scale=1.0, order=(0, 1, 2)):
    """A line for each atom, moved along x by `shift`."""
    lines = []
    for atom in (ATOMS[i] for i in order):
        place = {axis: (atom[axis] + shift * (axis == "x")) * scale for axis in "xyz"}
        lines.append(template.format(**atom | place) + "\n")
    return "".join(lines)


RECORD = "ATOM  {i:5} {name:>4} HOH A   1    {x:8.3f}{y:8.3f}{z:8.3f}"
CRYST1 = "CRYST1    8.000    9.000   10.000  90.00  90.00  90.00 P 1           1\n"
BOUNDS = "-1 7 xlo xhi\n0 9 ylo yhi\n0 10 zlo zhi\n"


def pdb(shift=0.0):
    atoms = rows(RECORD + "  1.00 20.00          {element:>2}", shift)
    return f"{CRYST1}MODEL        1\n{atoms}ENDMDL\n"


def pqr(shift=0.0):
    return f"{CRYST1}MODEL        1\n{rows(RECORD + ' {q:7.4f} 1.5000', shift)}ENDMDL\n"


def pdbqt(shift=0.0):
    atoms = rows(RECORD + "  1.00  0.00    {q:6.3f} {element:<2}", shift)
    return f"{CRYST1}MODEL 1\nROOT\n{atoms}ENDROOT\nTORSDOF 0\nENDMDL\n"


def gro(shift=0.0):
    atoms = rows("    1SOL  {name:>5}{i:5}{x:8.3f}{y:8.3f}{z:8.3f}", shift, scale=0.1)
    return f"water\n    3\n{atoms}   0.80000   0.90000   1.00000\n"


def mol2(shift=0.0):
    atoms = rows("{i} {name} {x:.4f} {y:.4f} {z:.4f} {element} 1 HOH {q}", shift)
    return (
        f"@<TRIPOS>MOLECULE\nwater\n3 2 1\nSMALL\nUSER_CHARGES\n\n@<TRIPOS>ATOM\n{atoms}"
        "@<TRIPOS>BOND\n1 1 2 1\n2 1 3 1\n@<TRIPOS>CRYSIN\n8 9 10 90 90 90 1 1\n"
    )


def extxyz(shift=0.0):
    keys = 'Lattice="8 0 0 0 9 0 0 0 10" Properties=id:I:1:species:S:1:pos:R:3:charge:R:1'
    return f"3\n{keys}\n" + rows("{i} {element} {x:.3f} {y} {z} {q}", shift)


def dump(shift=0.0):
    return (
        "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS pp pp pp\n-1 7\n0 9\n0 10\n"
        "ITEM: ATOMS id type mass q x y z\n" + rows("{i} {type} 16 {q} {x:.3f} {y} {z}", shift)
    )


def data(style=" # full", row="{i} 1 {type} {q} {x} {y} {z} 0 0 1"):
    return (
        f"water\n\n3 atoms\n2 atom types\n\n{BOUNDS}\nMasses\n\n1 16\n2 1\n\nAtoms{style}\n\n"
        f"{rows(row)}\nVelocities\n\n{rows('{i} 0 0 0')}"
    )


def poscar():
    fractions = "".join(f"{x / 8} {y / 9} {z / 10}\n" for x, y, z in POINTS)
    return f"water\n2.0\n4 0 0\n0 4.5 0\n0 0 5\nO H\n1 2\nDirect\n{fractions}"


def cif(shift=0.0, occupancy=1.0):
    sites = "".join(
        f"{name} {element} {(x + shift) / 8} {y / 9} {z / 10} {occupancy}\n"
        for name, element, (x, y, z) in zip(NAMES, ELEMENTS, POINTS, strict=True)
    )
    return cif_head((8, 9, 10), "P 1", 1) + sites


def cif_head(sides, group, number):
    columns = ["label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy"]
    return (
        "data_crystal\n"
        + "".join(f"_cell_length_{edge} {side}\n" for edge, side in zip("abc", sides, strict=True))
        + "".join(f"_cell_angle_{angle} 90\n" for angle in ("alpha", "beta", "gamma"))
        + f"_symmetry_space_group_name_H-M '{group}'\n_symmetry_Int_Tables_number {number}\nloop_\n"
        + "".join(f"_atom_site_{column}\n" for column in columns)
    )


def psf():
    atoms = rows("{i:8} W    1    TIP3 {name:<4} {element:<4}{q:14.6f}       16.0000           0")
    return f"PSF\n\n       1 !NTITLE\n REMARKS water\n\n       3 !NATOM\n{atoms}\n"


def itp():
    atoms = rows("{i} {element} 1 SOL {name} 1 {q} 16.0")
    return f"; water\n[ moleculetype ]\nSOL 2\n\n[ atoms ]\n{atoms}"


def rst7():
    values = [f"{value:12.7f}" for value in np.ravel(POINTS)]
    box = "".join(f"{value:12.7f}" for value in (8, 9, 10, 90, 90, 90))
    return f"water\n     3\n{''.join(values[:6])}\n{''.join(values[6:])}\n{box}\n"


VERTICES = [[0.5, 0, 1], [-1, 0.25, 0], [0, 1.5, 0], [0, 0, -2]]
FACES = [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]


def lines(template, table):
    return "".join(template.format(*row) + "\n" for row in table)


def ply(encoding="ascii"):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment a tetrahedron\nelement vertex 4\nproperty float q\n"
        + lines("property float {}", "xyz")
        + "element face 4\nproperty list uchar int vertex_indices\nend_header\n"
    )
    if encoding == "ascii":
        return (header + lines("7 {} {} {}", VERTICES) + lines("3 {} {} {}", FACES)).encode()
    order = "<" if "little" in encoding else ">"
    vertices = b"".join(struct.pack(order + "4f", 7, *vertex) for vertex in VERTICES)
    return header.encode() + vertices + b"".join(struct.pack(order + "B3i", 3, *f) for f in FACES)


def obj():
    faces = lines("f {0}//1 {1}//1 {2}//1", np.add(FACES, 1))
    return f"# a tetrahedron\no solid\n{lines('v {} {} {}', VERTICES)}vn 0 0 1\n{faces}".encode()


def stl(binary=False):
    corners = np.array(VERTICES)[FACES]
    if binary:
        facets = b"".join(struct.pack("<12fH", 0, 0, 1, *each.ravel(), 0) for each in corners)
        return b"solid, though binary".ljust(80) + struct.pack("<I", 4) + facets
    facet = "facet normal 0 0 1\nouter loop\n{}endloop\nendfacet\n"
    facets = "".join(facet.format(lines("vertex {} {} {}", each)) for each in corners)
    return f"solid shape\n{facets}endsolid shape\n".encode()
