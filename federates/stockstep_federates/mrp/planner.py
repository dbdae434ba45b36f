"""The MRP planner as a federate: it forecasts, explodes the master schedule, and sends orders and policy levels.

It explodes two schedules: one of the forecast and the booked orders, and one of the booked orders alone. The
production strategy decides which of the two each pair follows.
"""

from collections.abc import Mapping

import numpy as np

from stockstep_federates.mrp.explosion import Explosion
from stockstep_federates.planning.network import PlanningNetwork
from stockstep_federates.sdk import Context, Table, Text
from stockstep_schemas.supply_chain import PAIR, ROUTE, PlannerSettings, read_settings
from stockstep_schemas.table import Array

_ORDER_KINDS = ("shipping", "sourcing", "manufacturing")  # an arc, a recipe without components, and one with them
# The correction factor on an adjusted reorder point: its change after a stockout or excess stock, and its bounds.
_AFTER_STOCKOUT, _AFTER_EXCESS, _MIN_CORRECTION, _MAX_CORRECTION = 1.1, 0.95, 0.75, 3.0


def _smooth(forecast: Array, demand: Array, alpha: float) -> Array:
    """Returns the next forecast, in whole units (Umeda and Lee, 2004). A pair with no forecast yet takes its demand.

    >>> _smooth(np.array([70, 0]), np.array([80, 80]), 0.8).tolist()
    [78, 80]
    """
    return np.where(forecast > 0, _round_up(alpha * demand + (1 - alpha) * forecast), demand)


def _round_up(values: Array) -> Array:
    return np.ceil(values - 1e-9).astype(np.int64)  # without the tolerance, 0.8 × 80 + 0.2 × 70 could round to 79


class MrpPlanner:
    def __init__(self, context: Context) -> None:
        self._settings = settings = read_settings(PlannerSettings, context.settings)
        self._network = network = PlanningNetwork(settings, context.tables)
        self._explosion = Explosion(network, settings)
        self._smoothed: Array | None = None  # [pair] the forecast, if there is no ISM
        pairs = network.pairs
        consumer, has_customers, product = pairs["consumer"] == 1, pairs["customers"] == 1, pairs["product"].codes
        finished = np.isin(product, product[has_customers]) & ~network.is_component
        to_order = {"make_to_order": np.ones_like(finished), "assemble_to_order": finished | consumer}
        self._to_order = to_order.get(settings.production, consumer)  # the pairs that follow booked orders alone
        # Safety stock is held at the decoupling point: the last pair downstream that follows the forecast.
        feeds_orders = np.zeros(len(pairs), dtype=bool)
        feeds_orders[network.input_pair[self._to_order[network.target[network.input_route]]]] = True
        self._decoupling_point = (feeds_orders | has_customers) & ~self._to_order
        self._planned_pairs = np.flatnonzero((network.preferred_route >= 0) & ~network.stock_driven)
        self._order_kind = network.is_recipe * (1 + np.isin(np.arange(len(network.routes)), network.input_route))
        self._order_up_to, self._correction = pairs["level"].copy(), np.ones(len(pairs))
        # With time buckets the next plan may be many periods away, so the orders of the whole horizon are sent.
        self._sent = np.zeros((network.horizon if settings.buckets else 1, len(self._planned_pairs)), dtype=np.int64)
        self._sent_period = 0

    def solve(self, time: int, inputs: Mapping[str, Table]) -> dict[str, Table]:
        if "Plan.TARGETS" in inputs:
            self._network.check_targets(inputs["Plan.TARGETS"])
        network, open_orders, forecast = self._network, inputs["State.OPEN"], self._forecast(inputs)
        rates = network.demand_rates(forecast)
        levels = self._adjust_policies(inputs["State.STOCK"], rates)
        if "Plan.TARGETS" in inputs and self._settings.production != "assemble_to_order":
            safety = network.by_period(inputs["Plan.TARGETS"], "safety_stock")
        else:
            units = np.ceil(self._settings.safety_periods * rates * self._decoupling_point).astype(np.int64)
            safety = np.broadcast_to(units, forecast.shape)
        safety = np.where(network.stock_driven, network.implied_safety_stock(self._order_up_to, rates), safety)
        orders = self._explosion.plan(network.state(inputs, forecast, safety), open_orders)
        if self._to_order.any():
            booked_only = network.state(inputs, np.zeros_like(forecast), np.zeros_like(safety))
            orders = np.where(self._to_order, self._explosion.plan(booked_only, open_orders), orders)
        held = safety[0] * ~(self._to_order | network.unlimited_supply)
        safety_table = network.pairs.select(*PAIR).with_columns(safety_stock=held)
        return {"Plan.ORDER": self._order_table(time, orders), "Plan.LEVELS": levels, "Plan.SAFETY": safety_table}

    def _forecast(self, inputs: Mapping[str, Table]) -> Array:
        """Returns the ISM's forecast if there is one, or else the exponentially smoothed demand."""
        network = self._network
        if "Plan.TARGETS" in inputs:
            return network.by_period(inputs["Plan.TARGETS"], "forecast")
        if self._smoothed is None:  # smoothing starts from the customers' first forecast
            self._smoothed = _round_up(network.by_period(inputs["Init.FORECAST"])[0])
        sales = inputs["State.SALES"]
        sales_pair = network.index.rows_of(sales)
        for period in np.unique(sales["period"]).tolist():
            rows = sales["period"] == period
            pairs = sales_pair[rows]
            self._smoothed[pairs] = _smooth(self._smoothed[pairs], sales["demand"][rows], self._settings.alpha)
        return np.tile(self._smoothed, (network.horizon, 1))

    def _adjust_policies(self, stock: Table, rates: Array) -> Table:
        """Returns new reorder points and order-up-to levels, from the forecast, for the policies with `adjust`."""
        index, pairs, safety_periods = self._network.index, self._network.pairs, self._settings.safety_periods
        on_hand, outflow = index.align(stock, stock["on_hand"]), index.align(stock, stock["shipped"] + stock["demand"])
        stockout, excess = (on_hand == 0) & (outflow > 0), on_hand > rates * (safety_periods + 1)
        change = np.select([stockout, excess], [_AFTER_STOCKOUT, _AFTER_EXCESS], 1)
        self._correction = np.clip(self._correction * change, _MIN_CORRECTION, _MAX_CORRECTION)
        reorder = np.ceil(rates * (pairs["cover"] + safety_periods) * self._correction).astype(np.int64) - 1
        self._order_up_to = np.where(pairs["adjust"], reorder + pairs["level"] - pairs["reorder"], self._order_up_to)
        table = pairs.select(*PAIR, "sim").with_columns(reorder=reorder, level=self._order_up_to)
        return table.where(pairs["adjust"])

    def _order_table(self, time: int, orders: Array) -> Table:
        """Returns every order under regeneration, or the changed ones under net change. A quantity of 0 cancels."""
        network, ticks = self._network, self._settings.ticks_per_period
        planned, standing = orders[: len(self._sent), self._planned_pairs], np.zeros_like(self._sent)
        remaining = self._sent[time // ticks - self._sent_period :]
        standing[: len(remaining)] = remaining
        self._sent, self._sent_period = planned, time // ticks
        period, row = np.nonzero(planned != standing if self._settings.replan == "net_change" else planned | standing)
        route, start = network.preferred_route[self._planned_pairs[row]], time + period * ticks
        keys, due = network.routes.select(*ROUTE, "sim").take(route), start + network.route_lead_time[route] * ticks
        kind = Text(_ORDER_KINDS, self._order_kind[route])
        return keys.with_columns(start=start, kind=kind, quantity=planned[period, row], due=due)
