"""Finds a lower bound and good placements on an acyclic network, by message passing (Kolmogorov, 2006).

The cost is divided among paths through the network. A dynamic programme solves each path exactly, so the sum of their
optima is a lower bound. A sweep moves cost between the paths so that they agree better, and never lowers the bound.

Service times are taken on a grid. Lead times that do not fit the grid are rounded down, so the bound stays valid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from stockstep_federates.ism.placement.problem import PlacementProblem, sqrt_cost, suffix_minimum
from stockstep_schemas.graph import group_by_level
from stockstep_schemas.table import Array


@dataclass(frozen=True)
class _Level:
    """Stages at one depth, the edges into and out of them, and matrices that sum over those edges for each stage."""

    stages: Array
    into: Array
    out: Array
    sum_into: csr_array
    sum_out: csr_array
    customers: Array  # of `into`, as positions in `stages`
    suppliers: Array  # of `out`, likewise


class MessagePassing:
    """Holds the messages, as [stage or edge, service time]. They go `down` from supplier to customer, and back `up`."""

    def __init__(self, problem: PlacementProblem, max_points: float) -> None:
        self.problem = problem
        self.spacing, self.exact = _grid_spacing(problem, max_points)
        time, min_inbound = np.floor(problem.time / self.spacing), np.floor(problem.min_inbound / self.spacing)
        max_service = np.ceil(problem.max_service / self.spacing)
        weight = problem.weight * np.sqrt(self.spacing)
        self.grid = grid = PlacementProblem(time, weight, min_inbound, max_service, problem.supplier, problem.customer)
        self.max_in, self.max_out = (times.astype(np.int64) for times in grid.longest_service)
        self.points = np.arange(max(self.max_in.max(), self.max_out.max()) + 1)
        self.allowed_in = (self.points >= grid.min_inbound[:, None]) & (self.points <= self.max_in[:, None])
        self.allowed_out = self.points <= self.max_out[:, None]
        self.edge_down, self.edge_up = np.zeros((2, len(problem.supplier), len(self.points)))
        self.stage_down, self.stage_up = np.zeros((2, len(problem), len(self.points)))
        # A variable's cost is split evenly among the paths through it.
        self.share_in = 1 / np.maximum(np.bincount(problem.customer, minlength=len(problem)), 1)[:, None]
        self.share_out = 1 / np.maximum(np.bincount(problem.supplier, minlength=len(problem)), 1)[:, None]
        outs = group_by_level(problem.depth[problem.supplier], len(problem.levels))
        self.levels = [_make_level(problem, *level, out) for level, out in zip(problem.levels, outs, strict=True)]

    def sweep(self) -> float:
        """Passes messages downstream and back, and returns the bound."""
        for level in self.levels:
            stages = level.stages
            belief = self._inbound(level) * self.share_in[stages] - self.stage_up[stages]
            message = self._through_stage(stages, belief, down=True)
            self.stage_down[stages] = _normalise(message, self.allowed_out[stages])[0]
            belief = (self._outbound(level) * self.share_out[stages])[level.suppliers] - self.edge_up[level.out]
            allowed = self.allowed_in[self.problem.customer[level.out]]
            self.edge_down[level.out] = _normalise(np.minimum.accumulate(belief, axis=1), allowed)[0]
        bound = 0.0
        for level in reversed(self.levels):
            stages = level.stages
            outbound = self._outbound(level)
            belief = (outbound - outbound.min(axis=1, keepdims=True)) * self.share_out[stages] - self.stage_down[stages]
            message = self._through_stage(stages, belief, down=False)
            self.stage_up[stages], stage_cost = _normalise(message, self.allowed_in[stages])
            inbound = self._inbound(level)
            belief = (inbound - inbound.min(axis=1, keepdims=True)) * self.share_in[stages]
            belief = belief[level.customers] - self.edge_down[level.into]
            allowed = self.allowed_out[self.problem.supplier[level.into]]
            self.edge_up[level.into], edge_cost = _normalise(suffix_minimum(belief), allowed)
            bound += outbound.min(axis=1).sum() + stage_cost + inbound.min(axis=1).sum() + edge_cost
        return float(bound)

    def placement(self) -> Array:
        """Returns the service times with the lowest predicted cost, chosen from the suppliers downstream."""
        problem, grid = self.problem, self.grid
        inbound, service = grid.min_inbound.copy(), np.zeros(len(problem))
        for level in self.levels:
            stages = level.stages
            np.maximum.at(inbound, problem.customer[level.into], service[problem.supplier[level.into]])
            own = sqrt_cost(grid.weight[stages, None], (inbound + grid.time)[stages, None] - self.points)
            costs = np.where(self.allowed_out[stages], own + level.sum_out @ self.edge_up[level.out], np.inf)
            service[stages] = costs.argmin(axis=1)
        # A stage that holds nothing on the grid must hold nothing at its true time either.
        return problem.feasible(np.where(service == inbound + grid.time, np.inf, service * self.spacing))[1]

    def _inbound(self, level: _Level) -> Array:
        belief = self.stage_up[level.stages] + level.sum_into @ self.edge_down[level.into]
        return np.where(self.allowed_in[level.stages], belief, np.inf)

    def _outbound(self, level: _Level) -> Array:
        belief = self.stage_down[level.stages] + level.sum_out @ self.edge_up[level.out]
        return np.where(self.allowed_out[level.stages], belief, np.inf)

    def _through_stage(self, stages: Array, belief: Array, down: bool) -> Array:
        """Minimises belief + the stage's own cost, over the inbound times if `down`, or else the outbound times."""
        time, weight = self.grid.time[stages].astype(np.int64), self.grid.weight[stages]
        max_from, max_to = (self.max_in, self.max_out) if down else (self.max_out, self.max_in)
        points = self.points[: max_to[stages].max() + 1]
        best = np.full(belief.shape, np.inf)
        for point in range(max_from[stages].max() + 1):
            rows = np.flatnonzero(max_from[stages] >= point)
            net = time[rows, None] + (point - points if down else points - point)
            costs = belief[rows, point, None] + sqrt_cost(weight[rows, None], net)
            best[rows, : len(points)] = np.minimum(best[rows, : len(points)], costs)
        return best


def _grid_spacing(problem: PlacementProblem, max_points: float) -> tuple[float, bool]:
    """Returns the grid's spacing, and whether every time fits it. An exact fit is used if it needs few points."""
    longest = max(times.max() for times in problem.longest_service)
    times = np.concatenate([problem.time, problem.min_inbound, np.minimum(problem.max_service, longest)])
    exact = max(float(np.gcd.reduce(times.astype(np.int64))), 1.0)
    finest = longest / max_points
    if exact >= finest:
        return exact, True
    spacings = exact * np.ceil(finest * np.linspace(1, 1.5, 50) / exact)
    return float(min(spacings, key=lambda spacing: (problem.weight * (problem.time % spacing)).sum())), False


def _make_level(problem: PlacementProblem, stages: Array, into: Array, out: Array) -> _Level:
    customers = np.searchsorted(stages, problem.customer[into])
    suppliers = np.searchsorted(stages, problem.supplier[out])
    sum_into, sum_out = (
        csr_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), shape=(len(stages), len(ends)))
        for ends in (customers, suppliers)
    )
    return _Level(stages, into, out, sum_into, sum_out, customers, suppliers)


def _normalise(messages: Array, allowed: Array) -> tuple[Array, float]:
    """Returns the messages minus their lowest allowed value (zero where not allowed), and the total subtracted."""
    lowest = messages.min(axis=1, keepdims=True, where=allowed, initial=np.inf)
    return np.where(allowed, messages - lowest, 0), float(lowest.sum())
