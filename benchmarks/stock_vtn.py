"""openleadr's server as it comes, for benchmarks/fleet.py: no credentials, and nothing on disk.

Takes a port. SIGUSR1 gives every registered VEN an event.
"""

import asyncio
import logging
import signal
import sys
from datetime import UTC, datetime, timedelta

from openleadr import OpenADRServer

HOST = "127.0.0.1"


def ignore(*_: object, **__: object) -> None:
    pass


async def serve(port: int) -> None:
    logging.getLogger("openleadr").setLevel(logging.ERROR)
    server = OpenADRServer("STOCK", http_host=HOST, http_port=port)
    vens: set[str] = set()

    def register(registration: dict[str, str]) -> tuple[str, str]:
        vens.add(name := registration["ven_name"])
        return name, f"registration-{name}"

    def ask_for(report: dict[str, list[dict[str, str]]]) -> list[object]:
        points = report["report_descriptions"]
        return [(point["r_id"], ignore, timedelta(minutes=1)) for point in points]

    def add_event() -> None:
        hour = {"dtstart": datetime.now(UTC), "duration": timedelta(hours=1), "signal_payload": 3}
        for ven in vens:
            server.add_event(ven, "SIMPLE", "level", [hour], callback=answered)

    def answered(ven_id: str, event_id: str, opt_type: str) -> None:
        """openleadr insists on these names."""

    server.add_handler("on_create_party_registration", register)
    server.add_handler("on_register_report", ask_for)
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, add_event)
    await server.run()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1])))
