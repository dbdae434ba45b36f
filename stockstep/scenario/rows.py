"""One class for a row of each scenario table. Planners read the descriptions, in an editor and in the studio."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, field_validator, model_validator

from stockstep.io.yaml_reader import AnyValue, StrictModel
from stockstep.scenario.units import Duration, hours
from stockstep_schemas import limits
from stockstep_schemas.supply_chain import CUSTOMER_KINDS, PRODUCER_KINDS

MAX_UNITS = 10**12


def default(value: Any, description: str, **constraints: Any) -> Any:
    """Returns the pydantic field of an optional key."""
    return Field(default=value, description=description, **constraints)


def _split_cell(value: Any) -> Any:
    """Returns a table cell as a list. A cell separates its entries with commas or semicolons."""
    return [entry.strip() for entry in re.split("[,;]", value) if entry.strip()] if isinstance(value, str) else value


_NAME_SCHEMA = WithJsonSchema({"type": ["string", "number"]})
Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH), _NAME_SCHEMA]
Names = Annotated[list[Name], BeforeValidator(_split_cell)]
Count = Annotated[int, Field(ge=0, le=MAX_UNITS)]
PositiveCount = Annotated[int, Field(ge=1, le=MAX_UNITS)]
SignedCount = Annotated[int, Field(ge=-MAX_UNITS, le=MAX_UNITS)]
Amount = Annotated[float, Field(ge=0, le=MAX_UNITS)]
Priority = Literal["regular", "urgent"]
Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Days = Annotated[list[Day], BeforeValidator(_split_cell)]


class Node(StrictModel):
    name: Name
    kind: Literal["factory", "warehouse", "hub", "source", "supplier", "storage", "consumer", "element"] = Field(
        description="A factory, source or supplier makes items. A warehouse or storage holds stock. A hub holds stock "
        "and has customers. A consumer receives only what it has ordered. An element is a Python class of your own."
    )
    capacity: Count | None = default(None, "Units made per period, or shipped if it makes none. Default: unlimited.")
    limit: Count | None = default(None, "Storage capacity, in units. Goods that do not fit wait to be received.")
    processing: Duration = default("0", "Receiving time, from arrival until goods are on hand. It adds to lead time.")
    holding_cost: Amount = default(1, "The cost of one unit on hand for one period.")
    shortage_cost: Amount = default(0, "The cost of one unit of lost demand, or of one unit of backlog for one period.")
    priority: int = default(0, "When stock is scarce, the higher number is supplied first.", ge=-1000, le=1000)
    calendar: Name | None = default(None, "The calendar that says when it makes and ships. Default: always.")
    owner: Name | None = default(None, "The organisation that the location belongs to.")
    element: str | None = default(None, "The class of an element: file.py:Name, or the name of an entry point.")
    settings: dict[str, AnyValue] = default({}, "The settings that are passed to the element.")
    files: Names = default([], "Files, folders or patterns that the element needs and that its code does not name.")
    x: float | None = default(None, "The position in drawings, from left to right.")
    y: float | None = default(None, "The position in drawings, from bottom to top.")

    @property
    def is_producer(self) -> bool:
        return self.kind in PRODUCER_KINDS

    @property
    def has_customers(self) -> bool:
        return self.kind in CUSTOMER_KINDS

    @model_validator(mode="after")
    def _check_element(self) -> Self:
        if (self.kind == "element") != (self.element is not None) or (self.settings and not self.element):
            raise ValueError("give `kind: element` and `element: file.py:Name` together, and `settings` only with them")
        if self.files and ".py:" not in (self.element or ""):
            raise ValueError("`files` lists the files of an `element: file.py:Name`; remove it")
        return self


class LogNormal(StrictModel):
    mean: Duration
    sd: Duration
    min: Duration = "0"

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if hours(self.mean) <= hours(self.min):
            raise ValueError("`mean` must be longer than `min`; write a fixed lead time without `lognormal`")
        return self


class RandomTime(StrictModel):
    lognormal: LogNormal


LeadTime = Annotated[
    Annotated[Duration, Tag("<fixed>")] | Annotated[RandomTime, Tag("<random>")],
    Discriminator(lambda value: "<random>" if isinstance(value, dict | RandomTime) else "<fixed>"),
]


class Lane(StrictModel):
    source: Name = Field(alias="from")
    node: Name = Field(alias="to")
    time: LeadTime = Field(description="The lead time, such as 2w or {lognormal: {mean: 10d, min: 8d, sd: 2d}}.")
    products: Names | None = default(None, "The items that the lane may carry. Default: all items that are needed.")
    cost: Amount = default(0, "The transport cost per unit.")
    order_cost: Amount = default(0, "A fixed cost for each item in each shipment.")
    order_time: Duration = default("0", "The time that the receiver's own order takes to reach the sender.")
    urgent_time: Duration | None = default(None, "The lead time of an emergency order, in place of `time`.")
    deliverer: Name | None = default(None, "The carrier whose vehicles serve the lane. Default: unlimited vehicles.")


class Stock(StrictModel):
    node: Name
    product: Name
    quantity: SignedCount = Field(description="Units on hand. A negative quantity is a backlog.")


class InTransit(StrictModel):
    source: Name = Field(alias="from")
    node: Name = Field(alias="to")
    product: Name
    arrives: Duration = Field(description="The time from the start of the run until the goods arrive.")
    quantity: Count


class Item(StrictModel):
    product: Name
    shelf_life: Duration | None = default(None, "The time from production until the item expires.")
    waste_cost: Amount = default(0, "The cost of each unit that expires.")
    substitutes: Names = default([], "The items that customers accept instead, in order of preference.")


class BomLine(StrictModel):
    product: Name
    component: Name
    quantity: int = default(1, "The units of the component in one unit of the item.", ge=1, le=10**6)


class Recipe(StrictModel):
    node: Name
    product: Name
    time: Duration = default("0", "The production lead time: from taking the components until the item is ready.")
    lot: PositiveCount = default(1, "The lot size. Orders are rounded up to a multiple of it.")
    yield_rate: float = default(1, "The share of the units started that are usable.", alias="yield", ge=0.01, le=1)
    setup: Duration = default("0", "The set-up time: the capacity that is lost when an order starts.")
    setup_cost: Amount = default(0, "The cost of each set-up.")
    cost: Amount = default(0, "The production cost per unit started.")


class Policy(StrictModel):
    kind: Literal["base_stock", "min_max", "fixed_quantity", "planned"] = Field(
        description="base_stock orders up to `level`. At or below `reorder`, min_max orders up to `level`, and "
        "fixed_quantity orders lots of `quantity`. planned follows the planner."
    )
    node: Name | None = default(None, "The location. Default: every location that holds stock.")
    product: Name | None = default(None, "The item. Default: every item at the location.")
    level: SignedCount | None = default(None, "The order-up-to level.")
    reorder: SignedCount | None = default(None, "The reorder point.")
    quantity: PositiveCount | None = default(None, "The order quantity.")
    every: Duration | None = default(None, "The review period: the time between reviews. Default: every step.")
    emergency: SignedCount | None = default(None, "At or below this inventory position, order urgently and at once.")
    adjust: bool = default(False, "Whether the MRP planner may change the reorder point and the order-up-to level.")

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        by_kind = {"base_stock": ["level"], "min_max": ["reorder", "level"], "fixed_quantity": ["reorder", "quantity"]}
        required = by_kind.get(self.kind, [])
        if {key for key in ("level", "reorder", "quantity") if getattr(self, key) is not None} != set(required):
            keys = " and ".join(f"`{key}`" for key in required) or "none"
            raise ValueError(f"of the keys `level`, `reorder` and `quantity`, a {self.kind} policy must have {keys}")
        if self.level is not None and self.reorder is not None and self.reorder >= self.level:
            raise ValueError("`reorder` must be less than `level`")
        return self


class Order(StrictModel):
    node: Name
    product: Name
    period: Name = Field(description="The period in which the order is placed.")
    quantity: Count
    due: Duration = default("0", "The time from placing the order until the customer wants it.")
    priority: Priority = "regular"


class RandomDemand(StrictModel):
    node: Name
    product: Name
    mean: float = Field(ge=0, le=10**7, description="The mean demand, in units per period.")
    sd: Amount | None = default(None, "The standard deviation per period, for normal demand. Default: Poisson demand.")
    due: Duration = default("0", "The time from placing each order until the customer wants it.")
    priority: Priority = "regular"


class Deliverer(StrictModel):
    name: Name
    vehicles: Count
    load: PositiveCount = Field(description="The number of units that one vehicle carries.")
    trip_cost: Amount = 0


class WorkingCalendar(StrictModel):
    name: Name
    days: Days | None = default(None, "The working days. Default: every day.")
    opens: int = default(0, "The first working hour of a day.", ge=0, le=23)
    closes: int = default(24, "The hour at which work ends.", ge=1, le=24)
    holidays: Names = default([], "Periods with no work, labelled as in the data, or dates if the data has dates.")


class Disruption(StrictModel):
    node: Name | None = None
    source: Name | None = default(None, "The start of the disrupted lane. Give `to` as well.", alias="from")
    target: Name | None = default(None, "The end of the disrupted lane.", alias="to")
    at: Duration | None = default(None, "The time from the start of the run until the disruption begins.")
    every: Duration | None = default(None, "In place of `at`: the mean working time between random breakdowns.")
    lasts: Duration
    speed: float = default(0, "The speed during the disruption: 0 is closed, and 0.5 is half speed.", ge=0, lt=1)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.node is None) != (self.source is not None) or (self.source is None) != (self.target is None):
            raise ValueError("give either `node`, or `from` and `to`")
        if (self.at is None) == (self.every is None):
            raise ValueError("give either `at` or `every`")
        if 0 < self.speed < 0.01:
            raise ValueError("`speed` must be 0 or at least 0.01")
        return self


class Owner(StrictModel):
    name: Name
    shares: Literal["series", "totals", "nothing"] = default("series", "The results that the owner lets others see.")
    remote: bool = default(False, "Whether the owner builds and runs its own part, from its own files.")
    simulator: str | None = default(None, "The name of its simulator and key files. Default: SIM_ and its name.")

    @field_validator("simulator")
    @classmethod
    def _check_simulator(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"SIM_[A-Za-z0-9_]{1,45}", name):
            raise ValueError("must be SIM_ and then up to 45 letters (A-Z), digits or _, such as SIM_Beijing")
        return name
