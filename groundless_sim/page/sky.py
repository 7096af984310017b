"""The sky plot: where the first user sees each satellite."""

import numpy as np
import plotly.graph_objects as go

from groundless_sim.page.style import HALF_HEIGHT, colour, places_of, plain, styled
from groundless_sim.page.thinning import Floats
from groundless_sim.record.record import NOBODY, Record
from groundless_sim.world.metric import Metric
from groundless_sim.world.spacetime import spacetime_of
from groundless_sim.world.vectors import angle_between
from protocol.wire.messages import MAX_FITTED

_GRID = "#d5dae2"
_RINGS = (-60, -30, 0, 30, 60)
_SAMPLES = 401  # The end of a long flight, in which the tracks would fill the sky.


def sky_chart(record: Record) -> go.Figure | None:
    plan = record.plan
    user = places_of(record.track(NOBODY))[-_SAMPLES:]
    if plan.dimensions == 2 or not len(user):
        return None
    radii = np.linalg.norm(user, axis=1)
    horizon = -np.degrees(np.arccos(np.minimum(plan.body_radius / radii, 1)))
    widest = spacetime_of(Metric(plan.c, plan.alpha, spin=plan.spin)).widest_angle
    figure = styled(go.Figure(), HALF_HEIGHT - 60, showlegend=False)
    # Many tracks would fill the sky, and the record has them too coarse.
    samples = _SAMPLES if len(plan.satellites) <= MAX_FITTED else 1
    user, horizon = user[-samples:], horizon[-samples:]
    for who in plan.satellites:
        places = places_of(record.track(who))[-samples:]
        azimuth, elevation = look_angles(user, places)
        if not (seen := (elevation > horizon) & (angle_between(user.T, places.T) < widest)).any():
            continue
        name, ink, last = (
            plain(plan.names.get(who, str(who))),
            colour(plan, who),
            seen.nonzero()[0][-1:],
        )
        hover = {"name": name, "hovertemplate": "azimuth %{theta:.0f}°, elevation %{r:.0f}°"}
        track = {"r": np.where(seen, elevation, np.nan), "theta": azimuth}
        if samples > 1:
            line = {"color": ink, "width": 1.2}
            figure.add_scatterpolar(mode="lines", line=line, **track, **hover)
        label = {
            "text": [name],
            "textposition": "top center",
            "textfont": {"color": ink, "size": 10},
        }
        end = {"r": elevation[last], "theta": azimuth[last], "marker": {"color": ink}}
        figure.add_scatterpolar(mode="markers" + "+text" * (samples > 1), **end, **label, **hover)
    compass = {"tickvals": [0, 90, 180, 270], "ticktext": list("NESW")}
    labels = [f"{each}°" for each in _RINGS]
    rings = {"tickvals": _RINGS, "ticktext": labels, "angle": 90, "tickangle": 90}
    polar = {
        "angularaxis": {"rotation": 90, "direction": "clockwise", "gridcolor": _GRID, **compass},
        "radialaxis": {
            "range": [90, horizon.min()],
            "gridcolor": _GRID,
            "showline": False,
            **rings,
        },
    }
    return figure.update_layout(polar=polar, margin={"l": 30, "r": 30, "t": 30, "b": 30})


def look_angles(user: Floats, satellite: Floats) -> tuple[Floats, Floats]:
    """Azimuth and elevation in degrees, along straight lines and about the radial direction."""
    longitude = np.arctan2(user[:, 1], user[:, 0])
    up = user / np.linalg.norm(user, axis=1, keepdims=True)
    east = np.column_stack((-np.sin(longitude), np.cos(longitude), np.zeros(len(user))))
    e, n, u = (((satellite - user) * axis).sum(axis=1) for axis in (east, np.cross(up, east), up))
    return np.degrees(np.arctan2(e, n)) % 360, np.degrees(np.arctan2(u, np.hypot(e, n)))
