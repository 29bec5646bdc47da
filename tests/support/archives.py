"""Output grids for the `archive` fixture, and damage to stored files."""

GRIDS = """
[far_field]
theta = [30, 0, "0.1 rad"]
phi = { start = -90, stop = 90, step = 45 }
[aperture]
z = "60mm"
x = { start = "-10 cm", stop = 0.1, step = "50 mm" }
y = [0, 0.02]
"""


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
