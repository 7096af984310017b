"""Changes a scenario, writes its link log, and asks one satellite where all the others are."""

from firmware_py.api import Onboard
from groundless_sim.api import World, load
from protocol.api import read_links, write_links

world = World(load("galileo", {"flight.duration": 600, "links.noise": 3e-10}))
write_links("links.csv", world.links())

config = world.configs()[0]
satellite = Onboard(config)
for link in read_links("links.csv", config.links.noise):
    satellite.take(link)

estimates = satellite.constellation(600.0)
for number, (position, clock) in sorted(estimates.items()):
    x, y, z = position
    print(f"{number:2}: {x:13.2f} {y:13.2f} {z:13.2f} m, clock {1e6 * clock:+10.4f} µs")
