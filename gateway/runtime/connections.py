"""The services that reach other computers. Each library is imported only if the site uses it."""

from collections.abc import Mapping
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

from gateway.analysis.worker import Compute
from gateway.runtime.control import Control
from gateway.runtime.recorder import Recorder
from gateway.runtime.supervision import Service
from gateway.store.history import History
from strategies.forecast import Forecast

if TYPE_CHECKING:  # the operator imports this module
    from gateway.runtime.operator import Operator

_SPARE_WEATHER = timedelta(days=2)  # a baseline reads this much more than its look-back


def openadr_servers(control: Control, recorder: Recorder | None = None) -> dict[str, Service]:
    if not (servers := control.site.openadr):
        return {}
    from gateway.openadr.client import follow_server
    from gateway.openadr.host import Host
    from gateway.openadr.means import Means
    from gateway.openadr.telemetry import Telemetry
    from gateway.runtime.telemetry import site_telemetry

    store, saw_time = control.store, control.timekeeper.saw_server_time
    host = Host(
        store.book,
        store.notes,
        control.clock,
        control.board,
        saw_time,
        telemetry=site_telemetry(control, recorder) if recorder else Telemetry(),
        means=Means.of(control.site),
        timezone=control.site.site.timezone,
        data_dir=control.site.site.data_dir,
    )
    return {
        f"server {name}": partial(follow_server, name, settings, host)
        for name, settings in servers.items()
    }


def mqtt_broker(control: Control, compute: Compute, operator: "Operator") -> dict[str, Service]:
    site = control.site
    if not site.mqtt:
        return {}
    from gateway.mqtt.discovery import entries
    from gateway.mqtt.listener import Listener
    from gateway.mqtt.publisher import publish_board

    listeners: list[Listener] = []
    if site.mqtt.services:
        from gateway.mqtt.services import Services

        listeners.append(Services(site.site.timezone.key, site.site.tariff, control.clock, compute))
    if site.mqtt.commands:
        from gateway.mqtt.commands import Commands

        perform = partial(operator.perform, who="mqtt")
        outcomes = control.kept.setdefault("MQTT commands", {})
        listeners.append(Commands(site.mqtt.commands, perform, control.clock, outcomes))
    name, discovery = site.site.name, entries(site.site.name, site.plan, site.mqtt)
    board, report = control.board, partial(setattr, control, "broker_error")
    return {"MQTT": partial(publish_board, site.mqtt, name, board, listeners, discovery, report)}


def web_server(
    control: Control,
    operator: "Operator",
    recorder: Recorder,
    history: History,
    baselines: Mapping[tuple[str, str], Forecast | str],
    compute: Compute,
) -> dict[str, Service]:
    if not (web := control.site.web):
        return {}
    from gateway.web.server import serve

    return {"web": partial(serve, web, control, operator, recorder, baselines, history, compute)}


def bacnet_objects(control: Control) -> dict[str, Service]:
    if not control.site.bacnet:
        return {}
    from drivers.bacnet.link import shared_link
    from gateway.runtime.bacnet_objects import publish_objects

    link, name = shared_link(control.links), control.site.site.name
    return {"BACnet objects": partial(publish_objects, link, name, control.board)}


def weather_sources(control: Control, history: History) -> dict[str, Service]:
    if not (sources := control.site.weather.sources):
        return {}
    from gateway.weather.follower import Follower

    baselines = (control.site.baseline, *control.site.programme_baselines.values())
    back_fill = max(baseline.look_back for baseline in baselines) + _SPARE_WEATHER
    clock, board = control.clock, control.board
    return {
        f"weather {name}": Follower(name, source, back_fill, history, clock, board).run
        for name, source in sources.items()
    }
