"""Carries the signals between three onboard cores and a receiver, as the radios would."""

from dataclasses import replace

from firmware_py.api import Fix, Onboard, Receiver
from groundless_sim.api import USER, Delivery, Emission, World, load

world = World(replace(load("earth"), duration=3600.0, period=60.0))
satellites = {number: Onboard(config) for number, config in world.configs().items()}
receiver, sent, fixes = Receiver(), {}, []

for event in world.timeline():
    if isinstance(event, Emission):
        sent[event.satellite, event.clock] = satellites[event.satellite].tick(event.clock)
    elif isinstance(event, Delivery):
        signal, broadcast = sent[event.sender, event.sent]
        if event.receiver != USER:
            satellites[event.receiver].hear(event.received, signal)
        elif isinstance(answer := receiver.hear(event.received, broadcast), Fix):
            fixes.append(answer)

last = fixes[-1]
error = abs(complex(last.x, last.y)) - world.truth(USER, last.clock).r
print(f"{len(fixes)} fixes. Last radial error: {error:+.3f} m, with a bound of {last.bound:.0f} m")
