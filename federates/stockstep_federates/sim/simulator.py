"""The simulator as a federate. It passes data between the broker's ports and the ports of the DEVS model."""

from collections import defaultdict
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from stockstep_federates.sdk import Context, RunError, Step, Table
from stockstep_federates.sdk.loader import ModelLoader, code_file
from stockstep_federates.sim.batch_tables import order_tables, read_transfers, transfer_tables
from stockstep_federates.sim.components.base import MOMENTS_PER_TICK
from stockstep_federates.sim.devs import Coordinator
from stockstep_federates.sim.element import Element
from stockstep_federates.sim.model import SupplyChainModel
from stockstep_federates.sim.network import SimulatedNetwork
from stockstep_federates.sim.observations import Observations
from stockstep_federates.sim.private_journal import PrivateJournal
from stockstep_schemas.supply_chain import SimulatorSettings, read_settings

# The DEVS input for each of the planner's ports, and for each kind of transfer from another simulator.
_PLAN_INPUTS = {"Plan.RELEASE": "releases", "Plan.ORDER": "planned_orders", "Plan.LEVELS": "policy_levels"}
_TRANSFER_INPUTS = {"GOODS": "goods_in", "ORDERS": "orders_in"}


class Simulator:
    def __init__(self, context: Context) -> None:
        self._context = context
        settings = read_settings(SimulatorSettings, context.settings)
        if context.end != settings.ticks:
            raise RunError(f"the scenario has {settings.ticks} ticks and the federation {context.end}; check `periods`")
        self._network = SimulatedNetwork(settings, context.tables)
        self._loader = ModelLoader()
        classes = {node: self._load_element(node, element.reference) for node, element in settings.elements.items()}
        model = SupplyChainModel(self._network, classes)
        self._coordinator = Coordinator(model)
        self._observations = Observations(model)
        self._private_journal = PrivateJournal(context, settings.private) if settings.private else None

    def _load_element(self, node: str, reference: str) -> type[Element]:
        if ":" in reference:
            location = str(self._context.folder / reference) if code_file(reference) else reference
            element_class = self._loader.load(location)
        else:
            element_class = entry_points(group="stockstep.elements")[reference].load()
        if not (isinstance(element_class, type) and issubclass(element_class, Element)):
            raise RunError(f"the element {node}: {reference} must be a class that extends stockstep.Element")
        return element_class

    def advance(self, step: Step) -> None:
        network, period_ticks = self._network, self._network.period_ticks
        self._inject_inputs(step)
        outputs: dict[str, list[Any]] = defaultdict(list)  # of the DEVS model, by port
        now = step.time
        while now < step.until:  # run to the end of each period, where results are published
            now = min(now - now % period_ticks + period_ticks, step.until)
            for _, port, value in self._coordinator.run(now * MOMENTS_PER_TICK):
                outputs[port].append(value)
            for name, table in outputs.pop("results", ()):
                self._record_result(step, now, f"Results.{name}", table)
            if now % period_ticks == 0:
                self._publish_if_wanted(step, now, "State.SALES", self._observations.sales)
        for name, table in order_tables(network, outputs["order_events"]):
            self._record_result(step, now, f"Orders.{name}", table)
        for name, port, far_end in (("GOODS", "goods_out", "node"), ("ORDERS", "orders_out", "source")):
            for partner, table in transfer_tables(network, outputs[port], far_end):
                step.publish(now, f"{partner}.{name}", table)
        self._publish_state(step, outputs)

    def _inject_inputs(self, step: Step) -> None:
        for received in step.inputs:
            time = received.time * MOMENTS_PER_TICK
            if received.port in _PLAN_INPUTS:
                self._coordinator.inject(time, _PLAN_INPUTS[received.port], received.table)
            else:
                for transfer in read_transfers(self._network, received.table):
                    self._coordinator.inject(time, _TRANSFER_INPUTS[received.port.split(".")[-1]], transfer)

    def _publish_state(self, step: Step, outputs: dict[str, list[Any]]) -> None:
        """Publishes the state at a barrier, for the ISM and the planner."""
        state, now, publish = self._observations, step.until, self._publish_if_wanted
        period, offset = divmod(now, self._network.period_ticks)
        publish(step, now, "Clock.TIME", lambda _: {"tick": now, "period": period, "planning": int(offset == 0)})
        if now == 0:
            for name, table in self._context.tables.items():
                if name.startswith("Init.") and name in self._context.outputs:
                    step.publish(0, name, table)
        if offset == 0 and now < self._context.end:
            publish(step, now, "State.STOCK", lambda _: state.stock())
            publish(step, now, "State.IN_TRANSIT", lambda tick: state.in_transit(tick, outputs["goods_out"]))
            publish(step, now, "State.FORECAST", state.forecast)
            publish(step, now, "State.BOOKED", state.booked_orders)
            publish(step, now, "State.OPEN", lambda _: state.open_orders())
            publish(step, now, "State.BUCKET", lambda tick: state.close_bucket(tick, outputs["production_done"]))

    def _publish_if_wanted(self, step: Step, tick: int, port: str, table_at: Callable[[int], object]) -> None:
        if port in self._context.outputs and step.wants(port, tick):
            step.publish(tick, port, table_at(tick))

    def _record_result(self, step: Step, tick: int, port: str, table: Table) -> None:
        """Records a result, and publishes it only if the owner's bundle allows that, whatever the broker asks for."""
        if self._private_journal:
            self._private_journal.write(tick, port, table)
        if port in self._network.settings.shared:
            self._publish_if_wanted(step, tick, port, lambda _: table)

    def finish(self) -> None:
        if self._private_journal:
            self._private_journal.close()
        self._loader.close()
