"""The network as a planner sees it, and its state at the start of a period. Arrays over time are [period, ...].

A route is one way to supply a pair. Each unit started on a route has inputs, which it takes from other pairs: one unit
at a lane's source, or the components of a recipe.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stockstep_schemas.errors import RunError
from stockstep_schemas.indexing import Index
from stockstep_schemas.ports import describe_row
from stockstep_schemas.supply_chain import PAIR, ROUTE, PlannerSettings
from stockstep_schemas.table import Array, Table


@dataclass(frozen=True)
class PlanningState:
    stock: Array  # [pair]
    arrivals: Array  # [period, pair], like the two below
    demand: Array  # from the pair's own customers, with any backlog in period 0
    safety_stock: Array


class PlanningNetwork:
    """A planner's bundle, with names replaced by row numbers."""

    def __init__(self, settings: PlannerSettings, tables: Mapping[str, Table]) -> None:
        self.horizon, self.backorder = settings.horizon, settings.backorder
        self.nodes, self.pairs, self.routes = nodes, pairs, routes = tables["nodes"], tables["pairs"], tables["routes"]
        self.index, self.route_index = Index(pairs, PAIR), Index(routes, ROUTE)
        self.unlimited_supply: Array = pairs["endless"] == 1
        self.stock_driven: Array = pairs["driven"] == 1
        self.pair_node = Index(nodes, ("node",)).rows_of(pairs)
        self.route_lead_time: Array = routes["lead"]
        self.yield_rate: Array = routes["good"]
        self.target = self.index.rows_of(routes)  # [route] the pair that it supplies
        self.source = self.index.find(routes["source"], routes["product"])  # a recipe's source is its target
        self.is_recipe: Array = self.source == self.target

        arcs, bom = np.flatnonzero(~self.is_recipe), tables["inputs"]
        self.input_route = np.append(arcs, self.route_index.find(bom["node"], bom["node"], bom["product"]))
        self.input_pair = np.append(self.source[arcs], self.index.find(bom["node"], bom["component"]))
        self.input_quantity = np.append(np.ones(len(arcs), dtype=np.int64), bom["quantity"])
        self.is_component = np.isin(pairs["product"].codes, pairs["product"].codes[self.input_pair[len(arcs) :]])

        preferred = np.flatnonzero(routes["preferred"])
        self.preferred_route = np.full(len(pairs), -1)
        self.preferred_route[self.target[preferred]] = preferred
        self.lead_time = self.on_preferred_route(self.route_lead_time, self.horizon)  # without a route, nothing arrives
        # Each tier's pairs and the inputs of their preferred routes, from the customers upstream.
        input_tier = np.where(routes["preferred"], pairs["tier"][self.target], -1)[self.input_route]
        self.tiers = [
            (np.flatnonzero((pairs["tier"] == tier) & ~self.unlimited_supply), np.flatnonzero(input_tier == tier))
            for tier in range(int(pairs["tier"].max(initial=0)), -1, -1)
        ]
        # A node's capacity limits its production if it has recipes, and otherwise its shipments.
        node = self.pair_node[self.source]
        limited = (self.is_recipe | ~np.isin(node, node[self.is_recipe])) & (nodes["capacity"][node] >= 0)
        self.capacity_node = np.where(limited, node, -1)  # [route]

    def on_preferred_route(self, values: Array, default: float) -> Array:
        """Returns, for each pair, the [route] value of its preferred route, or `default` if it has no route."""
        return np.asarray(np.append(values, default)[self.preferred_route])

    def by_period(self, table: Table, column: str = "quantity") -> Array:
        """Returns an array column as [period, pair], summed where a pair has several rows."""
        pair, values = self.index.rows_of(table), table[column].matrix(self.horizon)
        total = np.zeros((len(self.pairs), self.horizon), dtype=values.dtype)
        np.add.at(total, pair[pair >= 0], values[pair >= 0])
        return total.T.copy()

    def check_targets(self, targets: Table) -> None:
        """Raises RunError if the ISM's arrays end before the horizon. `by_period` would take the rest for zeros."""
        for column in ("forecast", "safety_stock"):
            if (short := np.flatnonzero(targets[column].lengths < self.horizon)).size:
                raise RunError(
                    f"the ISM gave {targets[column].lengths[short[0]]} values of {column} in "
                    f"{describe_row(targets, PAIR, int(short[0]))}, and the horizon is {self.horizon} periods"
                )

    def state(self, inputs: Mapping[str, Table], forecast: Array, safety_stock: Array) -> PlanningState:
        """Returns the state to plan from. Orders consume the forecast. A consumer gets no stock beyond its orders."""
        stock, consumer = inputs["State.STOCK"], self.pairs["consumer"] == 1
        orders_only = consumer & (np.arange(self.horizon)[:, None] <= self.lead_time)
        demand = forecast * (self.pairs["customers"] * ~orders_only)
        if "State.BOOKED" in inputs:
            demand = np.maximum(demand, self.by_period(inputs["State.BOOKED"]))
        demand[0] += self.index.align(stock, stock["backlog"])
        on_hand, arrivals = self.index.align(stock, stock["on_hand"]), self.by_period(inputs["State.IN_TRANSIT"])
        return PlanningState(on_hand, arrivals, demand, safety_stock * ~(consumer | self.unlimited_supply))

    def demand_rates(self, forecast: Array) -> Array:
        """Returns each pair's own and dependent demand per period, averaged over the longest cumulative lead time."""
        rate: Array = forecast[: self.pairs["reach"].max(initial=0) + 1].mean(axis=0) * self.pairs["customers"]
        for _, rows in self.tiers:
            route = self.input_route[rows]
            dependent = rate[self.target[route]] * self.input_quantity[rows] / self.yield_rate[route]
            np.add.at(rate, self.input_pair[rows], dependent)
        return rate

    def implied_safety_stock(self, order_up_to_levels: Array, rates: Array) -> Array:
        """Returns each pair's order-up-to level, less its demand over the protection interval."""
        return np.asarray(np.maximum(np.ceil(order_up_to_levels - rates * self.pairs["cover"]), 0), dtype=np.int64)
