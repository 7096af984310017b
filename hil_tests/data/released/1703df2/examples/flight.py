"""Flies the Earth scenario for two hours, in this process, and prints how it went."""

from dataclasses import replace

from groundless_sim.api import World, fly, load, summarise

scenario = replace(load("earth"), duration=7200.0, period=60.0)
summary = summarise(fly(World(scenario, seed=1)))

print("misleading broadcasts:", summary["misleading"])
for name, service in [*summary["satellites"].items(), ("user", summary["user"])]:
    print(f"{name}: median error {service['second_half']['median_error']:.3f} m")
