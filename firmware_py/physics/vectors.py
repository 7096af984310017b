"""Arrays of vectors, with x, y and z on the last axis."""

import numpy as np

from firmware_py.arrays import Floats

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
IDENTITY = np.eye(3)


def dot(one: Floats, other: Floats) -> Floats:
    """Keeps the last axis, so that the result scales vectors."""
    product: Floats = np.vecdot(one, other)[..., None]
    return product


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)


def cross(one: Floats, other: Floats) -> Floats:
    """Several times as quick as numpy's for a few vectors."""
    product: Floats = one[..., _NEXT] * other[..., _LAST] - one[..., _LAST] * other[..., _NEXT]
    return product


def outer(one: Floats, other: Floats) -> Floats:
    return one[..., :, None] * other[..., None, :]


def crossing(vectors: Floats) -> Floats:
    """The matrices that take b to vector × b."""
    return cross(IDENTITY, vectors[..., None, :])


def rotation_by(turn: Floats) -> Floats:
    """The matrices that turn about each vector by its length, by Rodrigues's formula."""
    angle, generator = length(turn)[..., None], crossing(turn)
    bend = np.sinc(angle / (2 * np.pi)) ** 2 / 2
    return IDENTITY + np.sinc(angle / np.pi) * generator + bend * generator @ generator


def orbital_axes(position: Floats, velocity: Floats) -> tuple[Floats, Floats, Floats]:
    """Radial, along the track, and across the plane."""
    radial, across = unit(position), unit(cross(position, velocity))
    return radial, cross(across, radial), across
