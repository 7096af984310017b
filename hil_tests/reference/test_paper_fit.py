"""`groundless fit`: the paper's experiment, on its printed tables and on others."""

import random
import re
import tomllib
from dataclasses import replace
from decimal import Decimal, localcontext

import pytest

from groundless_sim.formats.observables import read_observables
from groundless_sim.paper.fit import resolution
from hil_tests.support.trees import (
    EARTH,
    PAPER,
    orbit,
    read_tree_file,
    rows_of,
    run,
    tree_file,
    write_tree_file,
)
from protocol.errors import InputError

RADIAN = 57.3


def perturbed(file, sigma=1e-5):
    """As in the paper: Gaussian noise on the 11 parameters, in metres, seconds or radians."""
    draws = random.Random(4)

    def shaken(values, keys):
        sizes = {key: sigma * (RADIAN if key.endswith("deg") else 1) for key in keys}
        noise = {key: Decimal(f"{draws.gauss(0, size):.4g}") for key, size in sizes.items()}
        return replace(values, **{key: getattr(values, key) + noise[key] for key in keys})

    keys = ["periapsis", "apoapsis", "periapsis_time", "periapsis_angle_deg"]
    orbits = {
        name: shaken(each, keys[: 4 if name else 2]) for name, each in file.satellites.items()
    }
    return replace(file, satellites=orbits, base=shaken(file.base, ["radius"]))


def errors_and_sigmas(text, truth):
    """For each number that has a σ: its key, its error and that σ."""
    fitted = tomllib.loads(text, parse_float=Decimal)
    tables = [fitted["field"], *fitted["satellite"], fitted["base"]]
    truths = [truth.field, *truth.satellites.values(), truth.base]
    return [
        (key, abs(table[key] - getattr(true, key)), Decimal(sigma))
        for block, table, true in zip(text.split("\n\n"), tables, truths, strict=True)
        for key, sigma in re.findall(r"^(\w+) = \S+  # σ = (\S+)$", block, re.MULTILINE)
    ]


def altered_table(tmp_path, case, change):
    with localcontext(prec=60):
        rows = rows_of((PAPER / f"{case}.csv").read_text())
        lines = [f"{row['path']},{change(row['path'], Decimal(row['delta_tau']))}" for row in rows]
    (path := tmp_path / "table.csv").write_text("\n".join(["path,delta_tau", *lines]))
    return path


@pytest.mark.parametrize(("case", "tolerance"), [("earth", 1e-6), ("black-hole", 1e-25)])
def test_the_printed_table_gives_the_constellation_back(tmp_path, case, tolerance):
    truth = read_tree_file(PAPER / f"{case}.toml")
    guess = write_tree_file(tmp_path, perturbed(truth))
    result = run("fit", PAPER / f"{case}.csv", "--guess", guess, "--digits", 40)
    found = errors_and_sigmas(result.stdout, truth)
    assert (result.exit_code, len(found)) == (0, 11)
    assert all(error < min(tolerance, 3 * sigma) for _, error, sigma in found)
    guess.write_text(result.stdout, encoding="utf-8")
    base = read_tree_file(guess).base
    assert (base.branch, len(base.radius.as_tuple().digits)) == (truth.base.branch, 40)


def test_alpha_is_fitted_on_three_generations_with_sigmas_that_match_the_errors(tmp_path):
    draws, truth = random.Random(1), read_tree_file(PAPER / "black-hole.toml")
    table = altered_table(tmp_path, "black-hole", lambda _, x: x + Decimal(draws.gauss(0, 1e-9)))
    guess = replace(perturbed(truth), field=replace(truth.field, alpha=Decimal("1.00001")))
    options = ["--estimate", "alpha", "--generations", 3, "--noise", 1e-9]
    result = run("fit", table, "--guess", write_tree_file(tmp_path, guess), *options)
    ratios = {key: error / sigma for key, error, sigma in errors_and_sigmas(result.stdout, truth)}
    assert "alpha" in ratios
    assert 0.3 < max(ratios.values()) < 4
    check = re.search(r"later generations: χ² = (\S+) on 16 degrees", result.stdout)
    assert 5 < float(check[1]) < 35


@pytest.mark.parametrize(
    ("row", "stage"), [("0<1<2<1", "fit"), ("0<2<1<2<0", "check on later generations")]
)
def test_a_table_with_one_wrong_digit_gives_no_result_and_status_1(tmp_path, row, stage):
    table = altered_table(tmp_path, "earth", lambda path, x: x + Decimal("1e-30") * (path == row))
    result = run("fit", table, "--guess", "earth", "--generations", 3)
    assert (result.exit_code, result.stdout) == (1, "")
    verdict, message = result.stderr.splitlines()[-2:]
    assert verdict.startswith(stage)
    assert message.startswith("The table does not fit")


def test_circular_orbits_are_fitted_and_the_result_gives_the_table_again(tmp_path):
    truth = [orbit(2.6e7, 2.6e7), orbit(2.7e7, 2.7e7, 40), orbit(2e7, 2.2e7, -50, 100)]
    guess = [truth[0], orbit(2.7e7 + 1, 2.7e7 + 1, 40.0001), truth[2]]
    path, table = write_tree_file(tmp_path, tree_file(EARTH, truth)), tmp_path / "table.csv"
    table.write_text(run("tree", path, "--digits", 30, "--generations", 3).stdout)
    write_tree_file(tmp_path, tree_file(EARTH, guess))
    path.write_text(run("fit", table, "--guess", path, "--digits", 12).stdout, encoding="utf-8")
    fitted = read_tree_file(path).satellites[1]
    assert max(abs(fitted.periapsis - 27_000_000), abs(fitted.apoapsis - 27_000_000)) < 1e-3
    again = rows_of(run("tree", path, "--digits", 12, "--generations", 2).stdout)
    for row, expected in zip(again, rows_of(table.read_text())[:4], strict=True):
        assert float(row["delta_tau"]) == pytest.approx(float(expected["delta_tau"]), abs=1e-10)


def test_a_table_that_a_spreadsheet_has_rounded_is_said_to_leave_the_orbits_open(tmp_path):
    table = altered_table(tmp_path, "earth", lambda _, value: f"{value:.15g}")
    result = run("fit", table, "--guess", "earth", "--generations", 3)
    found = errors_and_sigmas(result.stdout, read_tree_file(PAPER / "earth.toml"))
    assert "too coarse" in result.stderr
    assert min(sigma for key, _, sigma in found if key == "periapsis") > 1e7


@pytest.mark.parametrize(
    ("values", "unit"),
    [(["0.1234", "0.0012"], "1e-4"), (["123.4", "0.1234"], "0.1"), (["1.5", "2.125"], "1e-3")],
)
def test_the_default_noise_is_one_unit_in_the_last_digit(values, unit):
    assert resolution(dict(enumerate(map(Decimal, values)))) == Decimal(unit)


def test_too_few_rows_for_the_parameters_are_bad_input():
    result = run("fit", PAPER / "earth.csv", "--guess", "earth", "--generations", 2)
    assert result.exit_code == 2
    assert result.stderr.endswith("--generations 2: 4 rows cannot fix 11 parameters\n")


def test_a_table_past_the_limit_of_digits_is_refused(tmp_path):
    table = altered_table(tmp_path, "earth", lambda _, value: f"{value}{'1' * 600}")
    result = run("fit", table, "--guess", "earth")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert "past the limit" in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_from_a_european_spreadsheet_keeps_every_digit(tmp_path, encoding):
    rows = rows_of((PAPER / "earth.csv").read_text())
    lines = [f"{row['delta_tau'].replace('.', ',')};é;{row['path']}" for row in rows]
    text = "\r\n".join(["Données;;", "", "Delta Tau;Note;PATH", *lines, ";;", ""])
    (path := tmp_path / "saved.csv").write_bytes(text.encode(encoding))
    expected = {tuple(map(int, row["path"].split("<"))): Decimal(row["delta_tau"]) for row in rows}
    assert read_observables(path, [0, 1, 2], base=0) == expected


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0<1<7,1", "no satellite 7"),
        ("1<0<1,1", "the base is on 0"),
        ("0<1<1,1", "hears itself"),
        ("0-1-0,1", "is not a path"),
        ("0<1<0,-1", "positive after it"),
        ("0<1<2,2", "given twice"),
        ("0" + "<1<0" * 26 + ",1", "limit of 50 generations"),
    ],
)
def test_a_bad_row_is_refused_with_its_line_and_its_cause(tmp_path, row, cause):
    (path := tmp_path / "bad.csv").write_text(f"path,delta_tau\n0<1<2,1\n{row}\n")
    with pytest.raises(InputError, match=f"bad.csv: line 3.*{cause}"):
        read_observables(path, [0, 1, 2], base=0)
