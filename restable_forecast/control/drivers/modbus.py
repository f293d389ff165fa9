"""Modbus TCP, with a configured map of registers."""

import logging

from pymodbus.client import ModbusTcpClient

from ...config.links import Link, Point
from . import TIMEOUT, in_type

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # we report failures ourselves, once and by plant
MOST_REGISTERS = 125


def _kind(point: Point) -> ModbusTcpClient.DATATYPE:
    return ModbusTcpClient.DATATYPE["UINT16" if point.type in (None, "bool") else str(point.type).upper()]


def signed(word: int) -> int:
    return word - 0x10000 * (word >= 0x8000)


class Connection:
    full_mw: float | None = None

    def __init__(self, link: Link) -> None:
        host, port = link.host_and_port
        self.points, self.stopped, self.device = link.given, link.stopped, link.device or 0
        self.client = ModbusTcpClient(host, port=port, timeout=TIMEOUT, retries=0)
        if not self.client.connect():
            raise ConnectionError(f"no connection to {link.address}")

    def registers(self, first: int, count: int, inputs: bool = False) -> list[int]:
        ask = self.client.read_input_registers if inputs else self.client.read_holding_registers
        if (answer := ask(first, count=count, device_id=self.device)).isError():
            raise LookupError(f"register {first} cannot be read (Modbus exception {answer.exception_code})")
        return list(answer.registers)

    def value(self, point: Point) -> float:
        first, size = int(point.at), _kind(point).value[1]
        # An exponent may change with its value, so both are read at once where they can be.
        together = point.exponent_at is not None and 0 < point.exponent_at - first < MOST_REGISTERS
        words = self.registers(first, (point.exponent_at or 0) - first + 1 if together else size, point.input)
        own = words[:size][:: -1 if point.low_word_first else 1]
        if own == {"int16": [0x8000], "uint16": [0xFFFF]}.get(point.type or "") and point.exponent_at is not None:
            raise ValueError(f"register {first} holds no value")
        raw = self.client.convert_from_registers(own, _kind(point))
        assert isinstance(raw, int | float)
        return raw * (_power_of_ten(words[-1]) if together else self.factor(point))

    def factor(self, point: Point) -> float:
        return 1 if point.exponent_at is None else _power_of_ten(self.registers(point.exponent_at, 1, point.input)[0])

    def read(self, roles: list[str]) -> list[float]:
        return [self.value(self.points[role]) for role in roles]

    def put(self, point: Point, value: float) -> None:
        raw = in_type(point.type or "uint16", value / self.factor(point))
        words = self.client.convert_to_registers(raw, _kind(point))[:: -1 if point.low_word_first else 1]
        if (answer := self.client.write_registers(int(point.at), words, device_id=self.device)).isError():
            raise LookupError(f"register {point.at} cannot be written (Modbus exception {answer.exception_code})")

    def write(self, role: str, value: float) -> None:
        self.put(self.points[role], value)

    def close(self) -> None:
        self.client.close()


def _power_of_ten(word: int) -> float:
    if abs(signed(word)) > 10:
        raise ValueError(f"{signed(word)} is no scale factor")
    return 10.0 ** signed(word)
