"""The `market` section: where prices come from, and what is offered. The defaults are Germany's aFRR rules."""

from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .layout import Layout, Table
from .values import DAY, HOUR, ClockTime, Duration, MistakeAt, Name, Patterns, Zone, lower_case, one_or_many

CONTROL_AREAS = {
    "50Hertz": "10YDE-VE-------2",
    "Amprion": "10YDE-RWENET---I",
    "TenneT": "10YDE-EON------1",
    "TransnetBW": "10YDE-ENBW-----N",
}
BLOCK = 4 * HOUR  # the only product that these trade
MOST_ENERGY_PRICE = 15_000
EnergyPrice = Annotated[float, Field(ge=-MOST_ENERGY_PRICE, le=MOST_ENERGY_PRICE)]


def _control_area(text: str) -> str:
    for name, code in CONTROL_AREAS.items():
        if text.replace(" ", "").lower() in (name.lower(), code.lower()):
            return code
    known = ", ".join(f"{name} ({code})" for name, code in CONTROL_AREAS.items())
    raise ValueError(f"unknown zone '{text}'. Choose from: {known}")


class Market(Layout):
    files: Patterns = ()
    tables: Annotated[tuple[Table, ...], BeforeValidator(one_or_many)] = ()  # further files, in layouts of their own
    node: Name
    strategy: Literal["energy_only", "reliability", "revenue", "copula"] = "reliability"
    product: Literal["downward", "symmetric"] = "downward"
    bid_step_mw: float = Field(default=1, ge=0)
    penalty_factor: float = Field(default=5, gt=1)  # times the capacity revenue
    penalty_eur: float | None = Field(default=None, gt=0)  # per MW and hour, in place of the factor
    max_risk: float = Field(default=0.05, ge=0.001, le=0.5)
    capacity_price: Literal["average", "marginal", "bid"] = "average"  # `bid` with a zone
    penalty_rule: Literal["paper", "market"] = "paper"  # `market` with a zone
    penalty_surcharge_eur: float = Field(default=0, ge=0)  # of the market's rule, for each MWh
    copula: Literal["kernel", "parametric"] = "kernel"
    zone: Annotated[str, AfterValidator(_control_area)] | None = None  # becomes its EIC code
    reserve_type: Annotated[Literal["afrr", "mfrr"], BeforeValidator(lower_case)] = "afrr"
    clock: Zone | None = None  # the portfolio's, if not given; Berlin with a zone
    up_energy_price: EnergyPrice | None = None  # to bid; signed as the market table's columns are
    down_energy_price: EnergyPrice | None = None
    price_models: Literal["default", "paper"] = "default"
    gate: ClockTime = time(9)
    settlement_delay: Duration = DAY  # until imbalance prices and activations are known

    @model_validator(mode="before")
    @classmethod
    def _the_markets_rules(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        usual = {"gate": "10:00"} if str(data.get("reserve_type")).lower() == "mfrr" else {}
        if data.get("zone"):
            usual |= {"clock": "Europe/Berlin", "capacity_price": "bid"}
            usual |= {} if "penalty_factor" in data else {"penalty_rule": "market"}
        return usual | data

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.zone and (self.bid_step_mw < 1 or self.bid_step_mw % 1):
            raise MistakeAt(("bid_step_mw",), "must be a whole number with a `zone`: the market trades whole MW")
        if not self.files and not self.tables:
            raise ValueError("give `files`, or a list of `tables`")
        return self

    @property
    def sources(self) -> list[Table]:
        own = [Table.model_construct(files=self.files, **dict(self.layout))] if self.files else []
        return [*own, *self.tables]
