"""The `market` section: where prices come from, and what is offered. The defaults are Germany's aFRR rules."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .layout import Layout, Table
from .values import DAY, ClockTime, Duration, Name, Patterns, one_or_many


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
    capacity_price: Literal["average", "marginal"] = "average"
    price_models: Literal["default", "paper"] = "default"
    gate: ClockTime = time(9)
    settlement_delay: Duration = DAY  # until imbalance prices and activations are known

    @model_validator(mode="after")
    def _has_files(self) -> Self:
        if not self.files and not self.tables:
            raise ValueError("give `files`, or a list of `tables`")
        return self

    @property
    def sources(self) -> list[Table]:
        own = [Table.model_construct(files=self.files, **dict(self.layout))] if self.files else []
        return [*own, *self.tables]
