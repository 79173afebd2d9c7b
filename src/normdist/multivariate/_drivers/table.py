"""The library's main decision: which method takes which box. `driver.py` walks this table from the top.

With `points`, a box of four or more variables skips every quadrature, and goes whole to a lattice. Each other
choice can change with the arguments, and a change of method would be a jump in an optimiser's objective.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import filled, joined
from normdist.multivariate._chain import gradient as chain_gradient
from normdist.multivariate._chain import moments as chain_moments
from normdist.multivariate._chain import outside as chain_outside
from normdist.multivariate._chain import value as chain
from normdist.multivariate._covariance.structures import Chain, Factored, OneFactor, Sectors
from normdist.multivariate._drivers import complements, exceedances, first_exits, race, sampled_gradient
from normdist.multivariate._drivers.driver import FINAL, OUTSIDE, Driver, Method, Step, always
from normdist.multivariate._exceedances import sampled
from normdist.multivariate._factors import gradient as factor_gradient
from normdist.multivariate._factors import lattice as factor_lattice
from normdist.multivariate._factors import moments as factor_moments
from normdist.multivariate._factors import nested, trapezoid, trapezoid_gradient
from normdist.multivariate._few import closed_form, faces, grid, plackett, steep_pair
from normdist.multivariate._few.plackett_step import LEAST_UNEXPLAINED
from normdist.multivariate._fixed import gradient as fixed_gradient
from normdist.multivariate._fixed import value as fixed
from normdist.multivariate._lattice import moments as lattice_moments
from normdist.multivariate._lattice import value as lattice
from normdist.multivariate._problem.answers import LOOSEST_QUADRATURE, STRUCTURED_TOLERANCE, Answers
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import FEW_VARIABLES, Effort
from normdist.multivariate._problem.gradients import Gradients
from normdist.multivariate._union import estimator as union

FEW_TOLERANCE = 5e-10  # of Plackett's identity and the grid
RACE = "union estimator, in a race"
FEWEST_IN_A_RACE = 13  # variables. With fewer, the first exits cost less than the union's first round
UNION_REACH = 1e-4  # about the least error that the union estimator can be relied on for


def _has_closed_form(boxes: Boxes, effort: Effort) -> bool:
    return boxes.size <= closed_form.MOST_VARIABLES


def _needs_integral(boxes: Boxes, effort: Effort) -> bool:
    return boxes.size > closed_form.MOST_VARIABLES


def _may_take_quadrature(boxes: Boxes, effort: Effort) -> bool:
    return boxes.size > closed_form.MOST_VARIABLES and not effort.points


def _is_few(boxes: Boxes, effort: Effort) -> bool:
    """Four to six variables, or to fewer where the caller has no use for nine digits."""
    return closed_form.MOST_VARIABLES < boxes.size <= effort.quadrature_up_to and not effort.points


def _is_at_most_few(boxes: Boxes, effort: Effort) -> bool:
    return _has_closed_form(boxes, effort) or _is_few(boxes, effort)


def _is_many(boxes: Boxes, effort: Effort) -> bool:
    return not _is_at_most_few(boxes, effort)


def _has_sectors(boxes: Boxes, effort: Effort) -> bool:
    """One factor counts, as a common factor with no sector."""
    return isinstance(boxes.corr, Sectors) and _may_take_quadrature(boxes, effort)


def _is_few_in_sectors(boxes: Boxes, effort: Effort) -> bool:
    return type(boxes.corr) is Sectors and _is_few(boxes, effort)


def _has_one_factor(boxes: Boxes, effort: Effort) -> bool:
    return isinstance(boxes.corr, OneFactor) and not effort.points


def _is_chain(boxes: Boxes, effort: Effort) -> bool:
    return isinstance(boxes.corr, Chain) and _may_take_quadrature(boxes, effort)


def _is_chain_of_four(boxes: Boxes, effort: Effort) -> bool:
    return boxes.size == 4 and isinstance(boxes.corr, Chain) and _is_few(boxes, effort)


def _suits_factor_lattice(boxes: Boxes, effort: Effort) -> Any:
    return (
        isinstance(boxes.corr, Factored)
        and _needs_integral(boxes, effort)
        and factor_lattice.suits(boxes, effort)
    )


def _has_fixed_points(boxes: Boxes, effort: Effort) -> bool:
    return bool(effort.points)


def _may_subtract(boxes: Boxes, effort: Effort) -> bool:
    return _needs_integral(boxes, effort) and effort.may_subtract


def _suits_race(driver: Driver, boxes: Boxes, effort: Effort) -> Any:
    return boxes.size >= FEWEST_IN_A_RACE and driver.needs_sampling(boxes, effort)


def _is_unraced(driver: Driver, boxes: Boxes, effort: Effort) -> Any:
    return np.logical_not(_suits_race(driver, boxes, effort))


def _beyond_union(answers: Answers, effort: Effort) -> Array:
    """Whether each answer meets its tolerance, or is better than the union estimator would be."""
    return ~answers.falls_short(np.maximum(effort.tolerances(answers.value), UNION_REACH))


def _within(tolerance: float, answers: Answers, effort: Effort) -> Array:
    return ~(answers.error > max(tolerance, effort.quadrature_error))


def _within_but_for_rounding(tolerance: float, answers: Answers, effort: Effort) -> Array:
    return ~(answers.shortfall() > max(tolerance, effort.quadrature_error))


def _within_rtol(answers: Answers, effort: Effort) -> Array:
    return ~answers.falls_short(effort.tolerances(answers.value))


def _within_few_tolerances(answers: Answers, effort: Effort) -> Array:
    return ~(answers.error > _few_tolerances(effort))


def _few_tolerances(effort: Effort) -> Array:
    tolerances: Array = np.minimum(np.maximum(effort.rtol, STRUCTURED_TOLERANCE), FEW_TOLERANCE)
    return np.maximum(tolerances, effort.quadrature_error) if effort.quadrature_error else tolerances


def _plackett_work(boxes: Boxes, effort: Effort) -> Array:
    """The least work of Plackett's identity, with that of the lattice which takes over if it cancels.

    A nearly singular matrix is beyond its reach, and so is a chain that was beyond that of its own method.
    """
    work = plackett.corner_counts(boxes) * plackett.work_of(boxes.size) + lattice.least_work(boxes.size)
    is_beyond = isinstance(boxes.corr, Chain) or boxes.corr.least_variance() < LEAST_UNEXPLAINED
    return np.where(is_beyond, np.inf, work)


def _by_race(driver: Driver, boxes: Boxes, effort: Effort) -> Answers:
    """1 − P for each row in turn, by the union estimator or else by the methods below it."""
    is_subtracted = effort.may_subtract & complements.are_exits_common(driver, boxes, effort)
    least_work = np.where(
        is_subtracted, driver.least_work(boxes, effort), first_exits.least_work(driver, boxes, effort)
    )
    parts = []
    for row, work in enumerate(least_work.tolist()):
        box, row_effort = boxes.rows(slice(row, row + 1)), effort.rows(slice(row, row + 1))
        parts.append(
            race.outside(box, np.inf, row_effort, partial(driver.walk_below, RACE, OUTSIDE, box), work)
        )
    return joined(parts)


def _by_faces(driver: Driver, boxes: Boxes, logs: Array, effort: Effort) -> Gradients:
    return faces.by_faces(boxes, logs, effort, driver.of_terms)


def _charging(solve: Callable[..., Answers], **options: Any) -> Callable[[Boxes, Effort], Answers]:
    """The step of a quadrature that has no tolerance, and so needs only the ledger."""
    return lambda boxes, effort: solve(boxes, effort.ledger, **options)


def _recursive(function: Callable[..., Any]) -> Callable[..., Any]:
    """The step of a method that is made of other boxes, which it hands back to the driver."""
    return lambda *arguments: function(DRIVER, *arguments)


METHODS = (
    Method(
        "closed form, for a steep pair",
        lambda boxes, effort: steep_pair.are_steep(boxes),
        inside=Step(lambda boxes, effort: steep_pair.solve(boxes), FINAL),
    ),
    Method(
        "closed form",
        _has_closed_form,
        least_work=lambda boxes, effort: closed_form.WORK[boxes.size],
        inside=Step(lambda boxes, effort: closed_form.solve(boxes, effort.ledger, effort.is_reported), FINAL),
    ),
    Method(
        "faces and edges",
        _is_at_most_few,
        gradient=Step(_recursive(_by_faces), FINAL),
    ),
    Method(
        "Plackett's identity, for sectors",
        _is_few_in_sectors,
        inside=Step(
            lambda boxes, effort: plackett.solve(
                boxes, filled(len(effort.rtol), max(FEW_TOLERANCE, effort.quadrature_error)), effort.ledger
            ),
            partial(_within, FEW_TOLERANCE),
        ),
    ),
    Method(
        "trapezoid rule over factors",
        _has_sectors,
        inside=Step(_charging(trapezoid.solve), partial(_within, LOOSEST_QUADRATURE)),
        outside=Step(_charging(trapezoid.solve, is_outside=True)),
        model_gradient=Step(trapezoid_gradient.by_model, applies=_is_many),
    ),
    Method(
        "nested factors",
        _has_sectors,
        least_work=lambda boxes, effort: nested.least_work(boxes),
        inside=Step(nested.solve, FINAL),
        outside=Step(partial(complements.outside_unless_tiny, partial(nested.solve, is_outside=True))),
        model_gradient=Step(factor_gradient.by_model, FINAL, _is_many),
    ),
    Method(
        "mixture over one factor",
        _has_one_factor,
        gradient=Step(factor_gradient.solve),
        moments=Step(factor_moments.solve),
    ),
    Method(
        "Plackett's identity, for a chain",
        _is_chain_of_four,
        inside=Step(_charging(plackett.by_shortest_rule), partial(_within, STRUCTURED_TOLERANCE)),
    ),
    Method(
        "chain",
        _is_chain,
        least_work=lambda boxes, effort: chain.least_work(boxes),
        inside=Step(_charging(chain.solve), partial(_within_but_for_rounding, STRUCTURED_TOLERANCE)),
        outside=Step(_charging(chain_outside.solve)),
        gradient=Step(chain_gradient.solve),
        moments=Step(chain_moments.solve),
    ),
    Method(
        "Plackett's identity",
        _is_few,
        least_work=_plackett_work,
        inside=Step(
            lambda boxes, effort: plackett.solve(boxes, _few_tolerances(effort), effort.ledger),
            _within_few_tolerances,
        ),
    ),
    Method(
        "tilted grid",
        _is_few,
        inside=Step(
            lambda boxes, effort: grid.solve(boxes, _few_tolerances(effort), effort.ledger), _within_rtol
        ),
    ),
    Method(
        "lattice over factors",
        _suits_factor_lattice,
        least_work=lambda boxes, effort: factor_lattice.least_work(boxes, effort.points),
        is_sampled=True,
        inside=Step(complements.inside_over_factors, FINAL),
        outside=Step(complements.outside_over_factors, applies=_is_many),
        model_gradient=Step(factor_lattice.derivatives, FINAL, _is_many),
    ),
    Method(
        "recursion over factors",
        lambda boxes, effort: isinstance(boxes.corr, Sectors),
        exceedances=Step(exceedances.over_factors),
    ),
    Method(
        "boxes of every pattern",
        lambda boxes, effort: boxes.size <= FEW_VARIABLES,
        exceedances=Step(_recursive(exceedances.by_patterns), FINAL),
    ),
    Method(
        "line sampling",
        always,
        is_sampled=True,
        exceedances=Step(sampled.distribution, FINAL),
    ),
    Method(
        RACE,
        _recursive(_suits_race),
        is_sampled=True,
        outside=Step(_recursive(_by_race), FINAL),
    ),
    Method(
        "subtraction",
        _may_subtract,
        inside=Step(_recursive(complements.inside_by_subtraction), FINAL, complements.are_exits_rare),
        outside=Step(
            _recursive(complements.outside_by_subtraction),
            complements.subtraction_settles,
            _recursive(complements.are_exits_common),
        ),
    ),
    Method(
        "first exits",
        _recursive(first_exits.are_afforded),
        outside=Step(_recursive(first_exits.outside), _beyond_union),
    ),
    Method(
        "union estimator",
        _recursive(_is_unraced),
        is_sampled=True,
        outside=Step(union.solve),
    ),
    Method(
        "lattice of fixed points",
        _has_fixed_points,
        is_sampled=True,
        inside=Step(fixed.solve, FINAL),
        gradient=Step(fixed_gradient.solve),
    ),
    Method(
        "tilted lattice",
        always,
        least_work=lambda boxes, effort: lattice.least_work(boxes.size, effort.points),
        is_sampled=True,
        inside=Step(lattice.solve),
        gradient=Step(_recursive(sampled_gradient.solve)),
        moments=Step(lattice_moments.solve),
    ),
)
DRIVER: Driver = Driver(METHODS)
