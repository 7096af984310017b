"""Tree files for tests: the paper's, and others built in a line."""

import csv
from decimal import Decimal
from pathlib import Path

from click.testing import CliRunner

from groundless_sim.cli.main import groundless
from groundless_sim.formats.tree import Base, TreeFile, tree_file_from, tree_file_text
from protocol.files.constellation import Elements, Field
from protocol.files.toml import read_toml

PAPER = Path(__file__).parents[1] / "data" / "paper"
EARTH = Field(c=Decimal(299792458), gm=Decimal("3.9861389091e14"))
BLACK_HOLE = Field(c=Decimal(1), alpha=Decimal(1))


def orbit(periapsis, apoapsis, angle=0, time=0, clock=0):
    return Elements(*(Decimal(str(value)) for value in (periapsis, apoapsis, time, angle, clock)))


def tree_file(field, orbits, radius=None, branch=0, base=0):
    radius = orbits[base].periapsis if radius is None else Decimal(str(radius))
    return TreeFile(field, dict(enumerate(orbits)), Base(base, radius, branch))


def read_tree_file(path):
    return tree_file_from(read_toml(path))


def write_tree_file(folder, file):
    (path := folder / "tree.toml").write_text(tree_file_text(file))
    return path


def run(*arguments):
    return CliRunner().invoke(groundless, list(map(str, arguments)), catch_exceptions=False)


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))
