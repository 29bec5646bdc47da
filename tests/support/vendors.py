"""Small files in the vendors' layouts, written from their descriptions."""

import numpy as np

from support.exact import LIGHT
from support.files import parts, text_of
from support.formats import BAND, FIELD, POINTS, X, Y, grd_heading, rows, smooth
from support.scans import L

THETA, PHI = np.arange(0, 181, 30.0), np.arange(0, 360, 45.0)
TICRA = (2 * np.pi * BAND / LIGHT * np.sqrt(2 * 376.730313))[:, None, None]  # Its near fields' unit, in V/m.
ARCH = np.radians([-135, 135]), np.radians([0, 135])
ELEVATION, AZIMUTH = np.linspace(-135, 135, 7), np.linspace(0, 135, 4)


def polar(field):
    """Columns of magnitude and phase for each component."""
    return np.column_stack([part for each in field for part in (np.abs(each), np.angle(each, deg=True))])


def in_db(field):
    return np.column_stack([20 * np.log10(np.abs(field)), np.angle(field, deg=True)])


def flat(first, second):
    """The values of two axes at every point of their grid, with the second fastest."""
    return np.repeat(first, len(second)), np.tile(second, len(first))


def nfd(labels=("9e9", "10GHz", "11000 MHz")):
    text = "#Index, X, Y, Z, Ex(real, imag), Ey(real, imag), Ez(real, imag), Hx(real, imag), Hy(real, imag), "
    text += "Hz(real, imag)\nFrequencies 3\n"
    for label, field in zip(labels, FIELD, strict=True):
        text += text_of(
            f"Frequency {label}", np.column_stack([1 + np.arange(35), POINTS, parts(field), parts(field / 377)]), ", "
        )
    return text


def ffe(blocks, theta=THETA, phi=PHI):
    """A Feko far field with a block for each (configuration, request, frequency, field)."""
    text = "##File Type: Far Field\n##File Format: 8\n"
    for configuration, request, frequency, field in blocks:
        text += f"\n#Configuration Name: {configuration}\n#Request Name: {request}\n#Frequency: {frequency:E}\n"
        text += f"#No. of Theta Samples: {theta.size}\n#No. of Phi Samples: {phi.size}\n#No. of Header Lines: 1\n"
        text += '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"\n'
        text += rows(*flat(theta, phi), parts(field.reshape(2, -1)), np.zeros(field[0].size))
    return text


def conical_cuts(field, fixed, phi, icomp=1):
    """TICRA's conical cuts of a field (component, cone, phi)."""
    heading = f"Field data in cuts\n{phi[0]} {phi[1] - phi[0]} {phi.size} %.12g {icomp} 2 {len(field)}\n"
    return "".join(heading % angle + rows(parts(field[:, at])) for at, angle in enumerate(fixed))


def nsi_sphere(probe, field=None, theta=THETA, phi=PHI):
    field = smooth(theta, phi) if field is None else field
    return (
        f"Near-field amplitude, Response to probe-{probe}: Linear\nNormalization: None\nNSI2000 V4.9.18\n"
        "Beam    Pol Sw    Frequency\n----    ------    ---------\n1       Dual-pol  10.0000000  GHz\n\n"
        f"Measured data:\n Theta (deg)\n  #pts = {theta.size}\n Phi (deg)\n  #pts = {phi.size}\n"
        " Measurement radius: 300.0  mm\n MRE: 0.060  m\nMeasurement type: NF Spherical Theta-Phi\n"
        f" Theta (deg)  Phi (deg)    Amp      Phase   Pol-{probe} Data starts on next line:\n"
    ) + rows(*flat(theta, phi), in_db(field[probe - 1].ravel()))


def satenv_wide(pattern=smooth, theta=THETA, phi=PHI[:4], frequency="2450(MHz)"):
    """SatEnv's text with a row for each φ, in its own signs, of a `pattern(theta, phi)`."""
    signed = np.concatenate([-theta[:0:-1], theta])
    field = np.where(signed[:, None] <= 0, pattern(np.abs(signed), phi + 180), pattern(np.abs(signed), phi))
    values = "\t".join(f"{angle:.11g}" for angle in np.radians(signed))
    titles = [f"E({name}). {part} part={values}" for name in ("Phi", "Theta") for part in ("Real", "Imaginary")]
    layers = [part.T for each in (field[1], -field[0]) for part in (each.real, each.imag)]
    table = np.column_stack([np.radians(phi), *layers])
    return f"2\nFrequency={frequency}\n\n" + text_of("\t".join(["Phi", *titles]), table, "\t")


def fortran_nec():
    """The layout of the Fortran NEC-2, which leaves out the zero before a point, with near fields and patterns."""

    def lines(row_format, table):
        return "".join(row_format % tuple(row) + "\n" for row in table).replace(" 0.", "  .").replace("-0.", " -.")

    steps = POINTS[8] - POINTS[0]
    card = "".join(f"{value:13.5E}" for value in (*POINTS[0], *steps))
    text = (
        f" *  NUMERICAL ELECTROMAGNETICS CODE (NEC-2D)  *\n\n ***** DATA CARD NO.  3   NE   0     7     5     1{card}\n"
    )
    for frequency, field in zip(BAND, FIELD, strict=True):
        text += f"\n - - - - - - FREQUENCY - - - - - -\n\n FREQUENCY= {frequency / 1e6:.4E} MHZ\n"
        text += " INPUT POWER   = 4.0000E-03 WATTS\n RADIATED POWER= 3.0000E-03 WATTS\n\n"
        text += " - - - NEAR ELECTRIC FIELDS - - -\n\n -  LOCATION  -  -  EX  -  -  EY  -  -  EZ  -\n X Y Z"
        text += " MAGNITUDE PHASE" * 3 + "\n METERS METERS METERS" + " VOLTS/M DEGREES" * 3 + "\n"
        text += lines("%11.4f" * 3 + "%14.4E%9.2f" * 3, np.column_stack([POINTS, polar(field)]))
        text += "\n - - - RADIATION PATTERNS - - -\n\n RANGE= 1.000000E+02 METERS\n"
        text += " EXP(-JKR)/R= 1.00000E-02 AT PHASE -90.00 DEGREES\n\n - - ANGLES - -\n THETA PHI\n DEGREES DEGREES"
        text += " DB DB DB RATIO DEG." + " VOLTS/M DEGREES" * 2 + "\n"
        table = np.column_stack([*flat(THETA[:4], PHI[:3]), polar(smooth(THETA[:4], PHI[:3]).reshape(2, -1) / 100j)])
        text += lines("%8.2f%9.2f   -999.99 2.10 2.10 .00000 90.00 LINEAR" + "%15.5E%9.2f" * 2, table)
    return text + "\n RUN TIME =     0.010\n"


def efe():
    text = "##File Type: Electric near field\n##File Format: 4\n** exported\n"
    titles = " ".join(f'"{title}"' for title in ["X", "Y", "Z", *(f"{p}(E{c})" for c in "xyz" for p in ("Re", "Im"))])
    for frequency, field in zip(BAND, FIELD, strict=True):
        text += f"\n#Request Name: Plane\n#Frequency: {frequency:E}\n#Coordinate System: Cartesian\n"
        text += "#No. of X Samples: 7\n#No. of Y Samples: 5\n#No. of Z Samples: 1\n#No. of Header Lines: 1\n"
        text += f"# {titles}\n{rows(POINTS, parts(field))}"
    return text


def fld():
    order = np.arange(35).reshape(5, 7).T.ravel()
    low, high, step = (
        " ".join(f"{1e3 * v}mm" for v in each) for each in (POINTS[0], POINTS[-1], [0.45 * L, 0.4 * L, 0])
    )
    heading = f'Grid Output Min: [{low}] Max: [{high}] Grid Size: [{step}]\nX, Y, Z, Complex Vector data "<Ex,Ey,Ez>"\n'
    return heading + rows(POINTS[order], parts(FIELD[0])[order])


def grd():
    grid = f"{X[0]} {Y[0]} {X[-1]} {Y[-1]}\n7 5 0\n"
    return grd_heading(3, 3, 3) + "".join(grid + rows(parts(field)) for field in FIELD / TICRA)


def limited_grd():
    """With KLIMIT 1, and the grid's centre two steps along x."""
    grid = f"{X[0] - 0.9 * L} {Y[0]} {X[-1] - 0.9 * L} {Y[-1]}\n7 5 1\n"
    sets = ["".join(f"1 7\n{rows(line)}" for line in np.split(parts(field), 5)) for field in FIELD / TICRA]
    return grd_heading(3, 3, 3).replace("0 0\n", "2 0\n") + grid.join(["", *sets])


def robot():
    titles = "Frequency, X, Y, Z, " + ", ".join(map(str, np.repeat(BAND, 2)))
    table = np.column_stack([POINTS * [1e3, 1e3, 0] + [0, 0, 10], parts(FIELD[:, 1])])
    body = [f"Point {number} , {row}" for number, row in enumerate(text_of("", table, ", ").split("\n")[1:-1], 1)]
    heading = f"### COPOL - s12 ###\nAUT POLARIZATION: VERTICAL\nDistance AUT/Robot (mm): {2e3 * L - 10}\n"
    return heading + "\n".join(["Points (x): 7\tPoints (y): 5", titles, "", titles, *body]) + "\n"


def trx(slanted=False):
    v, h = smooth(ELEVATION, AZIMUTH).swapaxes(1, 2)
    pair = np.array([v + h, v - h]) / 2**0.5 if slanted else np.array([h, v])
    names = ("1", "2") if slanted else ("H", "V")
    layers = "".join(f"Polar {name} {part} Part\n13\n" for name in names for part in ("Real", "Imaginary"))
    last = "Probe\n666 7 1 7 LIN" if slanted else f"Elevation\n7 7 {ARCH[0][0]} {ARCH[0][1]} LIN"
    return (
        f"TRXV5\n3\n4\n1\n3\ndouble ArchRadius=0.45\ndouble FirstProbeAngle={ARCH[0][0]}\n"
        f"double AngleBetweenProbes={np.pi / 4}\nAzimuth\n7 4 0 {ARCH[1][1]} LIN\nFrequency\n5 3 9e9 11e9 LIN\n{last}\n"
        f"{layers}Magnitude (dB)\n12 0xC0000002 0 1\n"
    ) + rows(parts((pair[:, :, None] * np.array([[1], [2], [3]])).reshape(2, -1)))


def spherical_cut():
    fields = [np.concatenate([smooth(ELEVATION, AZIMUTH), np.ones((1, 7, 4))]) * (n + 1) / TICRA[n] for n in range(3)]
    return "".join(
        f"Field\n-135 45 7 {phi} 1 1 3\n{rows(parts(field[..., at]))}"
        for field in fields
        for at, phi in enumerate(AZIMUTH)
    )


def spherical_grd():
    field = np.concatenate([smooth(ELEVATION, AZIMUTH), np.ones((1, 7, 4))]).reshape(3, -1)
    return grd_heading(1, 3, 7) + "".join(
        f"0 -135 135 135\n4 7 0\n{rows(parts(field * (n + 1) / TICRA[n]))}" for n in range(3)
    )


def nsi_far():
    axis = np.linspace(-15, 15, 7)
    return (
        "Far-field amplitude, Eprincipal: Linear, Tau = 0.000  deg\nNSI2000 V4.6.3\n"
        "Coordinate system: Az/El; Polarization: L2 Az/El\n"
        "Beam    Pol Sw    Frequency\n----    ------    ---------\n1       Dual-pol  10.0000000  GHz\n\n"
        "Measured data:\n Center = 0.010  m\n Center = 0.020  m\nProbe-to-AUT spacing: 0.200  m\n"
        " Azimuth (deg)  Elevation (deg)    Amp      Phase   P-pol Data starts on next line:\n"
    ) + rows(*flat(axis, axis), in_db(smooth(axis, axis)[0].ravel()))
