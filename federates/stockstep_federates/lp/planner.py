"""The LP planner as a federate. It plans the whole horizon, and releases the first period."""

from collections.abc import Mapping

import numpy as np

from stockstep_federates.lp.fair_share import share_fairly
from stockstep_federates.lp.optimizer import Optimizer
from stockstep_federates.planning.netting import net_requirements
from stockstep_federates.planning.network import PlanningNetwork
from stockstep_federates.sdk import Context, Table
from stockstep_schemas.supply_chain import ROUTE, PlannerSettings, read_settings


class LpPlanner:
    def __init__(self, context: Context) -> None:
        self._network = network = PlanningNetwork(read_settings(PlannerSettings, context.settings), context.tables)
        self._optimizer = Optimizer(network)
        # A stock-driven pair gets no releases, as it orders for itself. It is planned so that its source has stock.
        self._released_routes = np.flatnonzero(~network.stock_driven[network.target])
        self._keys = network.routes.select(*ROUTE, "sim").take(self._released_routes)

    def solve(self, time: int, inputs: Mapping[str, Table]) -> dict[str, Table]:
        network, targets = self._network, inputs["Plan.TARGETS"]
        network.check_targets(targets)
        forecast, safety_stock = network.by_period(targets, "forecast"), network.by_period(targets, "safety_stock")
        if network.stock_driven.any():
            implied = network.implied_safety_stock(network.pairs["level"], network.demand_rates(forecast))
            safety_stock = np.where(network.stock_driven, implied, safety_stock)
        state = network.state(inputs, forecast, safety_stock)
        netting = net_requirements(network, state)
        releases = self._optimizer.plan(state, netting)[0]
        releases = share_fairly(network, self._optimizer.weights.priority, state, releases, netting.releases[0], time)
        return {"Plan.RELEASE": self._keys.with_columns(quantity=releases[self._released_routes])}
