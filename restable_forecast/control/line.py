"""The line to one plant. It has a thread of its own, so that a slow plant delays no other."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ..config import Plant
from ..config.control import Control
from ..inputs.tables.units import POWER
from .drivers import Driver, driver_for

LIFT_SECONDS = 8  # for so long, the last lift is tried again


class Answer(NamedTuple):
    power: float = math.nan
    available: float = math.nan
    heard: float = -math.inf  # by the monotonic clock
    stopped: bool = False


class Line(threading.Thread):
    """Only the newest order counts: one that a slow plant has not taken yet is dropped."""

    def __init__(self, plant: Plant, settings: Control) -> None:
        assert plant.link
        super().__init__(daemon=True)
        self.plant, self.link, self.settings = plant, plant.link, settings
        self.connect = driver_for(plant.link.protocol)
        self.driver: Driver | None = None
        self.answer = Answer()
        self.faults: dict[str, str] = {}  # why the last read or write failed
        self.limited = False  # a limit of ours may be in force
        self.delivered = -math.inf  # when the last order that the plant took was given
        self._orders: list[tuple[float, float]] = []
        self._wake, self._polled, self._ending = threading.Event(), threading.Event(), threading.Event()

    def poll(self) -> None:
        self._polled.set()
        self._wake.set()

    def order(self, limit_mw: float, now: float) -> None:
        """NaN lifts the limit."""
        self._orders = [(limit_mw, now)]
        self._wake.set()

    def end(self) -> None:
        self._ending.set()
        self._wake.set()

    def run(self) -> None:
        while not self._ending.is_set():
            if not self._wake.wait(self.settings.stale.total_seconds() + 1) and self.limited:
                self._attempt("write", self._lift)  # the loop hangs
            self._wake.clear()
            if self._orders and not self._ending.is_set():
                self._attempt("write", self._write)
            if self._polled.is_set() and not self._ending.is_set():
                self._polled.clear()
                self._attempt("read", self._read)
        deadline = time.monotonic() + LIFT_SECONDS
        while self.limited and time.monotonic() < deadline:
            self._attempt("write", self._lift)
            time.sleep(0.2 * self.limited)
        self._disconnect()

    def _attempt(self, action: str, work: Callable[[Driver], None]) -> None:
        try:
            self.driver = self.driver or self.connect(self.link)
            work(self.driver)
            self.faults.pop(action, None)
        except Exception as error:  # whatever a plant or a library does, this thread must live to lift the limit
            self.faults[action] = str(error).rstrip(".") or type(error).__name__
            self._disconnect()

    def _disconnect(self) -> None:
        driver, self.driver = self.driver, None
        with suppress(Exception):
            if driver:
                driver.close()

    def _mw_per_count(self, driver: Driver, role: str) -> float:
        point = driver.points[role]
        per_cent = (role == "limit" and driver.full_mw) or self.plant.capacity_mw
        return point.scale * (per_cent / 100 if point.unit == "%" else POWER[point.unit or ""])

    def _read(self, driver: Driver) -> None:
        roles: list[str] = [role for role in ("power", "available", "state") if role in driver.points]
        values = dict(zip(roles, driver.read(roles), strict=True))
        power, available = (values[role] * self._mw_per_count(driver, role) for role in ("power", "available"))
        self.answer = Answer(power, available, time.monotonic(), values.get("state") in driver.stopped and power <= 0)

    def _write(self, driver: Driver) -> None:
        limit_mw, given = self._orders.pop()
        if math.isnan(limit_mw):
            self._lift(driver)
            return
        # In this order a limit is never in force without its timer, and no old limit is ever enabled.
        if not (timer := driver.points.get("revert")) and not self.link.watchdog:
            raise LookupError("it has no revert timer. Set `link.watchdog: true` if it lifts its limit by itself")
        if timer:
            driver.write("revert", math.ceil(self.settings.revert.total_seconds() / timer.scale))
        self.limited = True
        highest = min(self.plant.capacity_mw, driver.full_mw or math.inf)
        driver.write("limit", min(max(limit_mw, 0), highest) / self._mw_per_count(driver, "limit"))
        if "enable" in driver.points:
            driver.write("enable", 1)
        self.delivered = given

    def _lift(self, driver: Driver) -> None:
        """The limit goes to full as well: a low one that is left behind stops the plant when next enabled."""
        if not self.limited:
            return
        try:
            driver.write("limit", (driver.full_mw or self.plant.capacity_mw) / self._mw_per_count(driver, "limit"))
        finally:
            if "enable" in driver.points:
                driver.write("enable", 0)
        self.limited = False
