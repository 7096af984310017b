"""Two of the paper's orbits round a black hole: their precession, a lensed image and a tree."""

from groundless_sim.api import Orbit, Spacetime, all_images, generation_tree

hole = Spacetime.of(alpha=1, c=1, digits=25)
inner = Orbit.of(hole, periapsis=10, apoapsis=19, periapsis_angle_deg=30)
outer = Orbit.of(hole, periapsis=20, apoapsis=28, periapsis_time=10, periapsis_angle_deg=210)
print(f"precession of the outer orbit: {float(outer.precession):.12f}")

event = inner.at_radius(12, branch=1)
for image in all_images(outer, event, winding=0):
    print(f"an image after {float(image.ray.time):.6f}:", *image.ray.type)

for path, delta_tau in generation_tree([inner, outer], radius=12, branch=1, generations=2).items():
    print(path, f"{delta_tau:.15f}")
