"""The simulator's public names. Everything else in the package may change."""

from groundless_sim.exact.emission import Image, all_images, first_image
from groundless_sim.exact.orbit import Orbit
from groundless_sim.exact.precision import ModelError
from groundless_sim.exact.ray import Ray, ray_between
from groundless_sim.exact.spacetime import Event, Spacetime
from groundless_sim.exact.tree import generation_tree
from groundless_sim.record.record import Record
from groundless_sim.record.summary import summarise
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.flight import fly
from groundless_sim.scenarios import load
from groundless_sim.sweep.study import sweep
from groundless_sim.world.bodies import USER
from groundless_sim.world.samples import Sampling
from groundless_sim.world.timeline import Delivery, Emission
from groundless_sim.world.world import World

__all__ = [
    "USER",
    "Delivery",
    "Emission",
    "Event",
    "FlightError",
    "Image",
    "ModelError",
    "Orbit",
    "Ray",
    "Record",
    "Sampling",
    "Spacetime",
    "World",
    "all_images",
    "first_image",
    "fly",
    "generation_tree",
    "load",
    "ray_between",
    "summarise",
    "sweep",
]
