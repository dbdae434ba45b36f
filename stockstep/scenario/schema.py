"""The keys of a scenario file, and the JSON Schema with which an editor completes and checks them."""

import json
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import Discriminator, Field, Tag, WithJsonSchema, field_validator, model_validator

from stockstep.io.tables import limits
from stockstep.io.tables.spec import TableFile
from stockstep.io.yaml_reader import StrictModel
from stockstep.scenario import rows
from stockstep.scenario.rows import Name, Names, default
from stockstep.scenario.units import HOURS, Duration, Unit
from stockstep_federates.ism.safety_stock import METHODS
from stockstep_schemas.wire.addresses import is_connectable

FORMAT = 1
MAX_HORIZON = 1000

Row = TypeVar("Row")
Rows: TypeAlias = Annotated[
    Annotated[list[Row], Tag("<rows>")] | Annotated[TableFile, Tag("<file>")],
    Discriminator(lambda value: "<file>" if isinstance(value, dict | TableFile) else "<rows>"),
]
# Demand rows have no class, because the reader of demand files checks them.
_DEMAND_COLUMNS: dict[str, Any] = {key: {} for key in ("node", "product", "period", "actual", "forecast", "made")}
_DEMAND_SCHEMA = WithJsonSchema({"type": "object", "properties": _DEMAND_COLUMNS, "additionalProperties": False})
DemandRow = Annotated[dict[str, Any], _DEMAND_SCHEMA]


class StrategySpec(StrictModel):
    """How forecasts and safety stock are set: by a built-in method, or by your own inventory strategy module (ISM)."""

    method: Literal[*METHODS] = "calibrated"  # type: ignore[valid-type]
    smoothing: Literal["none", "exponential", "kernel"] = default("none", "How the method `bias` weights past periods.")
    echelons: Literal["sequential", "placement", "none"] = default("sequential", "How upstream safety stock is set.")
    service_level: float = default(0.95, "The target cycle service level, between 0 and 1.")
    history: int = default(13, "The number of past periods from which forecast errors are estimated.", ge=1, le=10_000)
    server: str | None = default(None, "The address of your own running ISM server: tcp://HOST:PORT.")
    key: str | None = default(None, "The public key of that server.")
    command: list[str] | None = default(None, "The command that starts your own ISM server.", min_length=1)
    python: str | None = default(None, "The Python class of your own ISM: file.py:Name.")
    timeout: float | None = default(None, "The number of seconds to wait for each answer.", gt=0, le=10**6)
    options: dict[str, str] = default({}, "The options that are passed to your own ISM.")
    files: Names = default([], "Files, folders or patterns that your own ISM needs and that its code does not name.")

    def method_settings(self) -> dict[str, Any]:
        """Returns the keys that say how safety stock is computed, and not which ISM computes it."""
        return self.model_dump(include={"method", "smoothing", "echelons", "service_level", "history"})

    @field_validator("service_level")
    @classmethod
    def _check_service_level(cls, level: float) -> float:
        if not 0 < level < 1:
            raise ValueError(f"must be over 0 and under 1, such as 0.95 for 95%, but is {level:g}")
        return level

    @field_validator("server")
    @classmethod
    def _check_server(cls, server: str | None) -> str | None:
        if server is not None and not is_connectable(server):
            raise ValueError(f"{server!r} is not an address; write tcp://HOST:PORT")
        return server

    @model_validator(mode="after")
    def _check_single_ism(self) -> Self:
        if sum(value is not None for value in (self.server, self.command, self.python)) > 1:
            raise ValueError("give at most one of `server`, `command` and `python`")
        if self.key and not self.server:
            raise ValueError("`key` is the public key of a `server`; give `server`, or remove `key`")
        if self.files and not (self.command or ".py:" in (self.python or "")):
            raise ValueError("`files` lists the files of a `command`, or of `python: file.py:Name`; remove it")
        return self


class BucketsSpec(StrictModel):
    """Time buckets: the run advances one bucket at a time, and MRP plans again only after a shortfall."""

    kind: Literal["fixed", "adaptive"] = "adaptive"
    length: Duration = Field(description="The length of every fixed bucket, or of the first adaptive bucket.")
    shortest: Duration | None = default(None, "The shortest adaptive bucket. Default: one period.")
    longest: Duration | None = default(None, "The longest adaptive bucket. Default: four times `length`.")


class PlannerSpec(StrictModel):
    """The planner decides what is made and shipped. The keys after `horizon` apply to MRP, and the LP ignores them."""

    kind: Literal["lp", "mrp"] = default("lp", "Linear programming (lp), or material requirements planning (mrp).")
    horizon: int | None = default(None, "Periods to plan. Default: 13; more for long lead times.", ge=1, le=MAX_HORIZON)
    production: Literal["make_to_stock", "make_to_order", "assemble_to_order", "ship_to_stock"] = "make_to_stock"
    lot_sizing: Literal["lot_for_lot", "fixed", "silver_meal", "wagner_whitin"] = "lot_for_lot"
    lot: rows.PositiveCount = default(1, "The lot size for the rule `fixed`, where `makes` gives none.")
    alpha: float = default(0.3, "The forecast's smoothing constant: the weight of the latest demand.", gt=0, le=1)
    safety_periods: float = default(1, "The safety stock, in periods of forecast demand.", ge=0, le=1000)
    replan: Literal["regeneration", "net_change"] = "regeneration"
    buckets: BucketsSpec | None = None


class ScenarioSpec(StrictModel):
    """A Stockstep scenario."""

    format: int = default(FORMAT, "The version of the file format.")
    name: Name | None = default(None, "The title of the report. Default: the name of the scenario's folder.")
    period: Unit = default("week", "The time unit of the data and of planning.")
    step: Unit | None = default(None, "The time step of the simulation. Default: the period.")
    periods: int | None = default(None, "How many periods to run without a `demand` table.", ge=1, le=limits.PERIODS)
    start: Name | None = default(None, "The first period to run, labelled as in the data.")
    end: Name | None = default(None, "The last period to run, labelled as in the data.")
    warmup: int = default(0, "The number of periods at the start that the performance figures leave out.", ge=0)
    seed: int = default(1, "The seed of the random numbers.", ge=0, lt=2**63)
    replication: int = default(0, "Each replication draws different random numbers.", ge=0, lt=2**31)
    unmet: Literal["lost", "backorder"] = default("lost", "What happens to demand that cannot be served.")
    hubs: Names | None = default(None, "Limit the run to the demand of these hubs.")
    products: Names | None = default(None, "Limit the run to the demand for these items.")

    nodes: Rows[rows.Node] = Field(description="The locations.")
    lanes: Rows[rows.Lane] = default([], "The transport links between locations, with their lead times and costs.")
    stock: Rows[rows.Stock] = default([], "The stock on hand at the start.")
    in_transit: Rows[rows.InTransit] = default([], "The goods in transit at the start.")
    demand: Rows[DemandRow] | None = default(None, "Columns: node, product, period, actual; optionally forecast, made.")
    orders: Rows[rows.Order] = default([], "Individual customer orders, with their due dates and priorities.")
    random_demand: Rows[rows.RandomDemand] = default([], "Demand that is drawn from a probability distribution.")
    items: Rows[rows.Item] = default([], "The shelf lives and substitutes of items.")
    bom: Rows[rows.BomLine] = default([], "The bills of materials.")
    makes: Rows[rows.Recipe] = default([], "The recipes: which items a factory makes for its own stock, and how.")
    policies: Rows[rows.Policy] = default([], "Local reorder policies. A later row overrides an earlier one.")
    deliverers: Rows[rows.Deliverer] = default([], "The carriers and their fleets.")
    calendars: Rows[rows.WorkingCalendar] = default([], "Working days, working hours and holidays.")
    disruptions: Rows[rows.Disruption] = default([], "Closures, slow-downs and breakdowns of locations and lanes.")
    owners: Rows[rows.Owner] = default([], "What each organisation shares, and whether it runs its own part.")

    strategy: StrategySpec | None = None
    planner: PlannerSpec = PlannerSpec()
    split: bool = default(False, "Whether to run a separate simulator for each owner.")
    order_log: bool = default(False, "Whether to record every order in orders.csv.")
    variants: dict[str, dict[str, Any]] = default({}, "Named sets of changed keys, written as for --set.")
    variant: Name | None = default(None, "The entry of `variants` to run.")

    @field_validator("periods", mode="before")
    @classmethod
    def _check_periods(cls, periods: Any) -> Any:
        """Gives the limit a message with a fix, before the field's own constraint rejects the value."""
        if str(periods).isdecimal() and int(periods) > limits.PERIODS:
            raise ValueError(f"a run has at most {limits.PERIODS:,} periods; run fewer, or use a longer `period`")
        return periods

    @field_validator("step")
    @classmethod
    def _check_step_divides_period(cls, step: Unit | None, info: Any) -> Unit | None:
        period = info.data.get("period")
        if step and period and HOURS[period] % HOURS[step]:
            choices = [unit for unit, length in HOURS.items() if HOURS[period] % length == 0]
            raise ValueError(f"a {period} is not a whole number of {step}s; choose from {', '.join(choices)}")
        return step


# The names of definitions in the JSON Schema are public, so they do not follow the names of the classes.
_DEFINITION_NAMES = {"BomLine": "Part", "StrategySpec": "Strategy", "PlannerSpec": "Planner", "BucketsSpec": "Buckets"}


def json_schema() -> dict[str, Any]:
    dialect = "https://json-schema.org/draft/2020-12/schema"
    text = json.dumps(ScenarioSpec.model_json_schema())
    for class_name, public_name in _DEFINITION_NAMES.items():
        text = text.replace(f'{class_name}"', f'{public_name}"')
    return {"$schema": dialect, **json.loads(text), "title": "Scenario"}
