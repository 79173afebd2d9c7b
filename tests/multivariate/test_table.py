"""The table of methods, its driver, and the manual's copy of it."""

import re

import pytest

np = pytest.importorskip("numpy")

from normdist.multivariate._covariance.structures import Dense  # noqa: E402
from normdist.multivariate._drivers.driver import INSIDE, QUANTITIES, Driver, Method, Step, always  # noqa: E402
from normdist.multivariate._drivers.table import METHODS  # noqa: E402
from normdist.multivariate._problem.answers import Answers  # noqa: E402
from normdist.multivariate._problem.boxes import Boxes  # noqa: E402
from normdist.multivariate._problem.effort import Effort  # noqa: E402
from tests.support.paths import ROOT  # noqa: E402

LETTERS = dict(zip(QUANTITIES, ("P", "1 − P", "∇", "∇Λ", "E", "L"), strict=True))


def test_the_manual_lists_the_methods_in_order_with_what_each_gives():
    text = (ROOT / "docs/algorithms.md").read_text("utf-8")
    table = re.search(r"^\| Method \| Gives \|.*\n.*\n((?:\|.*\n)+)", text, re.M)[1]
    listed = [[cell.strip().lower() for cell in line.split("|")[1:3]] for line in table.splitlines()]
    assert listed == [
        [method.name.lower(), ", ".join(LETTERS[q] for q in QUANTITIES if getattr(method, q)).lower()]
        for method in METHODS
    ]


def test_a_row_goes_down_the_table_until_it_is_settled_and_keeps_its_best_answer():
    """A row's upper limit is its number. Each method gives its own number as the log, less than 0."""
    seen = {}

    def method(number, errors, applies=always):
        def compute(boxes, effort):
            seen.setdefault(number, []).extend(rows := boxes.upper[:, 0].astype(int).tolist())
            return Answers.of_logs(np.full(len(rows), -float(number)), np.array(errors)[rows], 1)

        return Method(
            str(number), applies, inside=Step(compute, lambda answers, effort: answers.error < 0.01)
        )

    driver = Driver(
        [
            method(1, [0.001, 0.001, 0.5, 0.05], lambda boxes, effort: boxes.upper[:, 0] != 1),
            Method("one for another quantity", always, outside=Step(None)),
            method(2, [0.0] * 4, lambda boxes, effort: False),
            method(3, [0.0, 0.1, 0.001, 0.2]),
            method(4, [0.0, 0.001, 0.0, np.inf]),
        ]
    )
    boxes = Boxes.between(np.full((4, 1), -1.0), np.arange(4.0)[:, None], Dense(np.ones((1, 1, 1))))
    assert driver.walk(INSIDE, boxes, Effort.for_rows(4, 0.01)).log.tolist() == [-1, -4, -3, -1]
    assert {number: sorted(rows) for number, rows in seen.items()} == {1: [0, 2, 3], 3: [1, 2, 3], 4: [1, 3]}
