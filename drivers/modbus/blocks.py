"""Reads a point map in as few requests as the device allows."""

from collections.abc import Mapping

from drivers.base import Reading, RefusedError
from drivers.modbus.client import Client
from drivers.modbus.points import Register
from drivers.stream import NoAnswerError

_LONGEST_BLOCK = 80  # registers; Eastron's limit, which is below the protocol's
# Reads between tries of a block or a register that has failed: few at first, as it may be noise.
_FIRST_WAIT, _LONGEST_WAIT = 4, 200

_Block = tuple[str, ...]


class BlockReader:
    """A block that fails is split, since devices refuse or ignore the gaps in their maps."""

    def __init__(self, client: Client, registers: Mapping[str, Register]) -> None:
        self._client, self._registers = client, registers
        self._whole = _blocks(registers)
        self._plan = list(self._whole)
        self._worked: set[_Block] = set()
        self._ignored: dict[str, Reading] = {}  # points that time out while others answer
        self._reads, self._wait = 0, _FIRST_WAIT

    async def read(self) -> dict[str, Reading]:
        readings: dict[str, Reading] = {}
        while block := self._next(readings):
            try:
                readings |= await self._fetch(block)
                self._worked.add(block)
            except (RefusedError, NoAnswerError) as error:
                silent = isinstance(error, NoAnswerError)
                if silent and (block in self._worked or not (readings or block[1:])):
                    raise
                if block[1:]:
                    at = self._plan.index(block)
                    self._plan[at : at + 1] = [(name,) for name in block]
                else:
                    failed = self._ignored if silent else readings
                    failed[block[0]] = Reading(None, fault=str(error))
        readings |= self._ignored
        self._count_read()
        return readings

    def _count_read(self) -> None:
        self._reads += 1
        if self._plan == self._whole and not self._ignored:
            self._reads, self._wait = 0, _FIRST_WAIT
        elif self._reads >= self._wait:
            self._plan, self._ignored = list(self._whole), {}
            self._reads, self._wait = 0, min(2 * self._wait, _LONGEST_WAIT)

    def _next(self, readings: Mapping[str, Reading]) -> _Block | None:
        done = readings.keys() | self._ignored.keys()
        return next((block for block in self._plan if block[0] not in done), None)

    async def _fetch(self, block: _Block) -> dict[str, Reading]:
        registers = {name: self._registers[name] for name in block}
        first = min(at.address for at in registers.values())
        count = max(at.end for at in registers.values()) - first
        words = await self._client.read(registers[block[0]].table, first, count)
        return {
            name: at.reading(name, words[at.address - first : at.end - first])
            for name, at in registers.items()
        }


def _blocks(registers: Mapping[str, Register]) -> list[_Block]:
    """In the map's order, whose first point tells whether the device is there at all."""
    blocks: list[dict[str, Register]] = []
    for name, register in registers.items():
        if home := next((block for block in blocks if _fit(register, *block.values())), None):
            home[name] = register
        else:
            blocks.append({name: register})
    return [tuple(block) for block in blocks]


def _fit(*registers: Register) -> bool:
    span = max(at.end for at in registers) - min(at.address for at in registers)
    return span <= _LONGEST_BLOCK and len({at.table for at in registers}) == 1
