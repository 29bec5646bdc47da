"""The method's parts, put together."""

from hpcnf.methods import costs
from hpcnf.methods.base import Method
from hpcnf.methods.fourier_bessel.review import review_rings
from hpcnf.methods.fourier_bessel.transform import RingPattern

METHOD = Method("fourier_bessel", costs.ring_cost, RingPattern, review_rings, complete=RingPattern.complete)
