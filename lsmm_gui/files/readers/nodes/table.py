"""Nodes from a table: a number and two or three coordinates in each row, or the coordinates alone."""

import re

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.tables.table import Table
from lsmm_gui.systems.structures.nodes import Nodes

_AXIS = re.compile(r"(?i)(?<![a-z])([xyz])(?![a-z])")
_NUMBER = re.compile(r"(?i)node|knoten|grid|\bn?id\b|label|number|\bn[or]\b")


def read_node_table(table: Table) -> Nodes:
    """Read nodes from a table. Headings x, y and z choose the columns, and unnumbered nodes count from 1."""
    if np.iscomplexobj(table.values):
        raise LsmmError(
            "It holds complex numbers, which cannot be coordinates. Give a table of node, x, y and z."
        )
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    number, axes = _by_headings(table, filled) or _by_place(table, filled)
    used = [x for x in (number, *axes) if x is not None]
    if len(gaps := np.flatnonzero(np.isnan(table.values[:, used]).any(axis=1))):
        raise LsmmError(f"Line {table.lines[gaps[0]]} lacks a number. Give each node all its coordinates.")
    numbers = np.arange(len(table.values)) + 1 if number is None else table.values[:, number]
    if len(wrong := np.flatnonzero((numbers % 1 != 0) | ~(np.abs(numbers) < 2**53))):
        raise LsmmError(
            f"Line {table.lines[wrong[0]]} starts with {numbers[wrong[0]]:g}, which is not the number of a "
            "node. Give the columns node, x, y and z."
        )
    columns = [np.zeros(len(numbers)) if x is None else table.values[:, x] for x in axes]
    return Nodes(numbers, np.column_stack(columns))


def _by_headings(table: Table, filled: list[int]) -> tuple[int | None, list[int | None]] | None:
    """Find the column of node numbers and those of x, y and z by their headings, or return None."""
    for cells in reversed(table.above):
        headings = {at: cells[at] for at in filled if at < len(cells)}
        named = {at: found[1].lower() for at, x in headings.items() if (found := _AXIS.search(x))}
        axes = [next((at for at, name in named.items() if name == axis), None) for axis in "xyz"]
        if axes.count(None) <= 1:
            before = [at for at in filled if at not in named and at < min(named)]
            numbers = [at for at, x in headings.items() if at not in named and _NUMBER.search(x)]
            return next(iter(numbers or before[-1:]), None), axes
    return None


def _by_place(table: Table, filled: list[int]) -> tuple[int | None, list[int | None]]:
    """Find the column of node numbers and those of x, y and z by their position.

    In a table of two or three columns, the first holds node numbers if they are distinct positive integers.
    """
    if len(filled) not in (2, 3, 4, 7):  # Ansys lists three angles after the coordinates.
        raise LsmmError(
            f"It has {len(filled)} columns of numbers. Give the columns node, x, y and z, or use these "
            "as headings."
        )
    first = table.values[:, filled[0]]
    numbered = len(filled) > 3 or (
        not (first % 1).any() and first.min() >= 1 and len(set(first)) == len(first)
    )
    axes: list[int | None] = [*filled[numbered:], None, None]
    return filled[0] if numbered else None, axes[:3]
