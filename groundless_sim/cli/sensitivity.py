"""`groundless sensitivity`."""

import math
from dataclasses import replace
from pathlib import Path

import click

from groundless_sim.cli._exact import Between, aligned, blamed_on, limited_nodes, with_suffixes
from groundless_sim.figures.strain import draw_strains
from groundless_sim.formats.observables import MAX_GENERATIONS, MAX_ROWS
from groundless_sim.formats.scenario import Scenario
from groundless_sim.formats.tree import TreeFile
from groundless_sim.paper.cases import PAPER_CASES, is_papers, load_flyable_case
from groundless_sim.paper.detection import COSMOLOGICAL_LAMBDA, SIGMAS_TO_DETECT, Detector
from groundless_sim.paper.limits import check_watch, radius_limit
from groundless_sim.paper.parameters import Parameter
from groundless_sim.paper.sensitivity import Sensitivity
from groundless_sim.paper.strain import StrainCurve, least_strain
from groundless_sim.wording.units import Units
from groundless_sim.world.waves import why_too_strong
from protocol.errors import InputError, warn

_PARTS = ("tree", "window", "lambda", "strain")
_PICTURES = (".png", ".svg")
_POSITIVE = Between(1e-60, 1e60)
_PERTURBATION = 1e-10
# The paper's Δχ², as powers of ten, in the order of the rows below.
_PRINTED = {
    "earth": (-20, -33, -22, -22, -24, -21, -37),
    "black-hole": (-17, -21, -16, -17, -17, -16, -23),
}
_YEAR = 31_557_600


def _pictures(_: click.Context, __: click.Parameter, paths: tuple[Path, ...]) -> tuple[Path, ...]:
    return with_suffixes(paths, _PICTURES)


@click.command()
@click.argument("sources", metavar="[FILE]...", nargs=-1)
@click.option("--noise", type=_POSITIVE, help="The σ of a clock reading.")
@click.option("--period", type=_POSITIVE, help="The time between a satellite's signals.")
@click.option("--window", type=_POSITIVE, help="The lookback window.")
@click.option(
    "--lambda",
    "value",
    type=Between(-1e60, 1e60),
    help="The λ to detect, in A = 1 - α/r + λr².  [default: the cosmological one, in SI units]",
)
@click.option(
    "--generations",
    type=click.IntRange(2, MAX_GENERATIONS),
    help="Of the one tree.  [default: 4 for three satellites, fewer for more]",
)
@click.option("--only", type=click.Choice(_PARTS), multiple=True, help="Print only this part.")
@click.option(
    "--out",
    "paths",
    type=click.Path(dir_okay=False, path_type=Path),
    multiple=True,
    callback=_pictures,
    help="Draw the least strain against frequency, as a .png or a .svg.",
)
def command(
    sources: tuple[str, ...],
    noise: float | None,
    period: float | None,
    window: float | None,
    value: float | None,
    generations: int | None,
    only: tuple[str, ...],
    paths: tuple[Path, ...],
) -> None:
    """Show what one tree, or a window of links, can measure.

    It also says how soon λ would show, and the least strain of a gravitational wave that would.
    FILE is a tree file, a scenario or a packaged name, and sets the default noise, period and
    window. With none, it studies both of the paper's cases. The strain needs a weak field, and the
    other parts need orbits in one plane.

    \b
    Examples:
      groundless sensitivity earth --noise 1e-12 --period 1 --window 14400 --lambda 1e-38
      groundless sensitivity earth tilted galileo --only strain --out strain.png
    """
    if value == 0:
        raise click.BadParameter("no watch can detect 0.", param_hint="--lambda")
    wants_strain, cases = bool(paths) or "strain" in only, []
    for source in sources or PAPER_CASES:
        tree_file, given = load_flyable_case(source)
        fit = replace(given.fit, lookback=window or given.fit.lookback)
        scenario = replace(
            given, noise=noise or given.noise, period=period or given.period, fit=fit
        )
        too_strong = why_too_strong(scenario)
        if too_strong and wants_strain and sources:
            raise InputError(source, None, f"a wave {too_strong}")
        # Out of the plane there is only the strain, and `tree_file` refuses the other parts.
        has_only_strain = scenario.field.dimensions == 3 and not (
            too_strong or value or generations
        )
        parts = set(only or (["strain"] if has_only_strain else _PARTS))
        if too_strong:
            parts.discard("strain")
        elif wants_strain:
            parts.add("strain")
        cases.append((source, tree_file() if parts - {"strain"} else None, scenario, parts))
    if paths and len({scenario.in_si for *_, scenario, parts in cases if "strain" in parts}) > 1:
        raise click.BadParameter("one figure cannot mix SI units with others.", param_hint="--out")
    curves: dict[str, StrainCurve] = {}
    for source, file, scenario, parts in cases:
        with blamed_on(source):
            check_watch(scenario, scenario.period, scenario.fit.lookback)
            if file and "tree" in parts:
                _show_tree(source, file, scenario, generations)
            if "window" in parts:
                _show_windows(source, scenario)
            if "lambda" in parts:
                _show_lambda(source, scenario, value)
        if "strain" in parts:
            curves |= _show_strain(source, scenario, is_optional=bool(file) and not wants_strain)
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        draw_strains(curves, _frequency_unit(cases[0][2]), path)
        click.echo(path)


def _show_tree(source: str, file: TreeFile, scenario: Scenario, generations: int | None) -> None:
    depth = generations or {3: 4, 4: 3, 5: 3}.get(len(file.satellites), 2)
    study = Sensitivity(file, limited_nodes(source, file, depth, MAX_ROWS))
    singly = sorted(study.unknowns, key=lambda each: study.rise([each], 1))
    groups = {
        f"all {len(study.unknowns)} unknowns": study.unknowns,
        "the base event": study.unknowns[:1],
        **{f"satellite {name}": study.of_satellite(name) for name in file.satellites},
        f"the strongest one, {_name(singly[-1])}": singly[-1:],
        f"the weakest one, {_name(singly[0])}": singly[:1],
    }
    rows = [["perturbed", "mean Δχ²"]]
    rows += [[name, f"{study.rise(each, _PERTURBATION):.1e}"] for name, each in groups.items()]
    if depth == 4 and is_papers(source):
        printed = ["the paper's", *(f"1e{power}" for power in _PRINTED[source])]
        rows = [[*row, figure] for row, figure in zip(rows, printed, strict=True)]
    _show(source, f"a tree of {depth} generations, perturbed with σ = {_PERTURBATION:g}", rows)

    rows = [["singular value", "largest parts of its direction"]]
    for strength, parts in study.combinations():
        largest = [f"{share:+.2f} {_name(each)}" for each, share in parts[:3] if abs(share) > 0.1]
        rows.append([f"{strength:.1e}", ", ".join(largest)])
    _show(source, "the combinations that those tests miss", rows)

    rows = [["unknown", "σ if the others were known", "σ with all fitted"]]
    for each in study.unknowns:
        sigmas = study.sigma_alone(each), study.sigma_together(each)
        rows.append([_name(each), *(f"{sigma * scenario.noise:.1e}" for sigma in sigmas)])
    _show(
        source,
        f"what the tree fixes with a noise of {scenario.noise:g}, in radians for angles",
        rows,
    )


def _show_windows(source: str, scenario: Scenario) -> None:
    units = Units(float(scenario.field.c))
    rows = [["window", *(f"satellite {name}" for name in scenario.satellites)]]
    for window in (scenario.fit.lookback / share for share in (24, 4, 1)):
        sigmas = radius_limit(scenario, window=window).values()
        lengths = (units.length(sigma) if sigma < math.inf else "too few links" for sigma in sigmas)
        rows.append([_duration(units, window), *lengths])
    _show(source, f"the best possible σ of the radius, {_watching(scenario)}", rows)


def _show_lambda(source: str, scenario: Scenario, value: float | None) -> None:
    units, detector = Units(float(scenario.field.c)), Detector(scenario)
    rows = [["window", "σ of λ"]]
    rows += [[_duration(units, each), f"{detector.sigma(each):.1e}"] for each in detector.windows]
    _show(source, f"λ fitted with α and the orbits, {_watching(scenario)}", rows)
    if value := value or (COSMOLOGICAL_LAMBDA if units.si else None):
        window = detector.window_for(value)
        how_long = "at least " * (window > detector.windows[-1]) + _duration(units, window)
        click.echo(f"To detect λ = {value:g} at {SIGMAS_TO_DETECT} σ, watch for {how_long}.\n")


def _show_strain(source: str, scenario: Scenario, is_optional: bool) -> dict[str, StrainCurve]:
    """The curve, by its label. The other parts take windows that are past this one's limits."""
    try:
        with blamed_on(source):
            curve = least_strain(scenario)
    except InputError as error:
        if not is_optional:
            raise
        warn(InputError(source, "the strain is left out", error.cause))
        return {}
    units = Units(float(scenario.field.c))
    rows = [[f"frequency ({_frequency_unit(scenario)})", "period", "strain"]]
    rows += [
        [f"{frequency:.1e}", units.time(1 / frequency), f"{strain:.1e}"]
        for frequency, strain in zip(*curve, strict=True)
    ]
    watch = f"in {_duration(units, scenario.fit.lookback)}, {_watching(scenario)}"
    _show(source, f"the least wave that shows at {SIGMAS_TO_DETECT} σ {watch}", rows)
    return {f"{source}: {watch}": curve}


def _frequency_unit(scenario: Scenario) -> str:
    return "Hz" if scenario.in_si else "per time unit"


def _show(source: str, title: str, rows: list[list[str]]) -> None:
    click.echo(f"{source}: {title}\n{aligned(rows)}\n")


def _name(parameter: Parameter) -> str:
    return str(parameter).removesuffix("_deg")


def _watching(scenario: Scenario) -> str:
    unit = " s" * scenario.in_si
    return f"with a noise of {scenario.noise:g}{unit} and a signal every {scenario.period:g}{unit}"


def _duration(units: Units, time: float) -> str:
    if time == math.inf:
        return "ever"
    return (
        f"{float(f'{time / _YEAR:.2g}'):,.0f} years"
        if units.si and time > 2 * _YEAR
        else units.time(time)
    )
