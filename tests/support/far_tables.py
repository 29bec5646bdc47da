"""Tables of far fields in azimuth and elevation, made with vectors alone."""

import numpy as np

from support.files import parts, text_of
from support.vendors import flat


def dipole_field(outward):
    """The dipole of `support.formats.smooth`, before its radial part is removed."""
    return np.array([1, 2j, 0.5]) * np.exp(1j * outward @ [0.3, 0.2, 0.5])[..., None]


def _outward(azimuth, elevation, angles):
    (cos_a, cos_e), (sin_a, sin_e) = np.cos([azimuth, elevation]), np.sin([azimuth, elevation])
    vectors = {
        "az-over-el": [sin_a * cos_e, sin_e, cos_a * cos_e],
        "el-over-az": [sin_a, cos_a * sin_e, cos_a * cos_e],
        "horizon": [cos_a * cos_e, sin_a * cos_e, sin_e],
    }
    return np.stack(vectors[angles], axis=1)


def az_el_table(field_of, azimuth, elevation, names, angles="az-over-el"):
    """A CSV file of the components `names` of `field_of(outward vectors)`."""
    az, el = np.radians(flat(azimuth, elevation))
    outward = _outward(az, el, angles)
    quarter = np.pi / 2
    if angles == "el-over-az":
        along_az, along_el = _outward(az + quarter, el, angles), _outward(0 * az, el + quarter, angles)
    else:
        along_az, along_el = _outward(az + quarter, 0 * el, angles), _outward(az, el + quarter, angles)
    # On boresight this takes φ as 90°, as a program may whose x is rounded to zero.
    phi = az if angles == "horizon" else np.arctan2(outward[:, 1] + 1e-30, outward[:, 0])
    along_phi = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=1)
    along_theta = np.cross(along_phi, outward)
    co = along_theta * np.cos(phi)[:, None] - along_phi * np.sin(phi)[:, None]
    cross = np.cross(outward, co)
    units = {"Eaz": along_az, "Eel": along_el, "Etheta": along_theta, "Ephi": along_phi, "co": co, "cross": cross}
    units |= {"rhcp": (co + 1j * cross) / 2**0.5, "lhcp": (co - 1j * cross) / 2**0.5}
    units |= {f"E{axis}": np.eye(3)[at] - outward * outward[:, at, None] for at, axis in enumerate("xyz")}
    field = np.array([(units[name] * field_of(outward)).sum(axis=1) for name in names])
    titles = ["Azimuth [deg]", "Elevation [deg]", *(f"{part} {name}" for name in names for part in ("re", "im"))]
    return text_of(",".join(titles), np.column_stack([*flat(azimuth, elevation), parts(field)]))
