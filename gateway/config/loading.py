"""Put the sections of a site file together, and check them against each other."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from drivers.base import DeviceSettings
from gateway.config.attachments import attachment_problems
from gateway.config.battery import battery_problems, marked, read_battery, unused_problems
from gateway.config.devices import (
    MAX_DEVICES,
    check_device,
    disagreements,
    read_device,
    section_models,
    shared_outputs,
)
from gateway.config.document import KeyPath, Node, parse
from gateway.config.entries import entries_of
from gateway.config.findings import Finding, SiteFileError, UnreadableError, in_line_order
from gateway.config.includes import Includes
from gateway.config.meter import meter_problems
from gateway.config.ranges import expand_ranges
from gateway.config.requests import request_problems, with_demand_window
from gateway.config.schedules import MAX_SCHEDULES, SCHEDULE, Schedule
from gateway.config.simulated import simulation_problems
from gateway.config.site import Site, SiteSection, safe_name
from gateway.config.text import read_text, without_tabs
from gateway.config.validation import Validator
from gateway.config.weather import read_weather
from gateway.config.wording import unknown
from gateway.measurement.settings import BaselineSettings
from gateway.mqtt.settings import MqttSettings
from gateway.openadr.settings import ServerSettings
from gateway.web.settings import WebSettings
from strategies.battery.settings import BATTERY
from strategies.events import LOCAL
from strategies.plan import Equipment, build_plan
from strategies.quota import Quotas
from strategies.settings import Groups, Preference, Strategy
from vocabulary.settings import FileContext, Settings

_REQUIRED = ("site", "devices", "strategy")
_SECTIONS = [
    *_REQUIRED,
    "openadr",
    "baseline",
    "weather",
    "groups",
    "preferences",
    "mqtt",
    "web",
    "schedules",
    "quotas",
    BATTERY,
]
_HOMES = {
    field.alias or name: home
    for home, model in (("site", SiteSection), ("strategy", Strategy))
    for name, field in model.model_fields.items()
}
_STAND_INS: dict[KeyPath, str] = {
    ("site", "name"): "site",
    ("site", "timezone"): "UTC",
    ("strategy", "before", "lead"): "1h",
}


def load_site(path: Path, attachments: bool = False) -> Site:
    """Read and check a site file, and if asked the files it names. SiteFileError lists errors."""
    try:
        text, text_findings = read_text(path)
    except UnreadableError as error:
        raise SiteFileError(path, [error.finding]) from None
    return site_from_text(text, path, attachments, text_findings)


def site_from_text(
    text: str, path: Path, attachments: bool = False, text_findings: Sequence[Finding] = ()
) -> Site:
    """As if the file at `path` held `text`."""
    site, findings = _likeliest_reading(text, path.resolve().parent, attachments)
    findings = [*text_findings, *findings]
    if (errors := _errors(findings)) or site is None:
        lines = {error.line for error in errors}  # a guessed code page may be what spoilt them
        raise SiteFileError(path, [f for f in text_findings if f.line in lines] + errors)
    return replace(site, text=text, warnings=tuple(f.render(path) for f in in_line_order(findings)))


def _errors(findings: list[Finding]) -> list[Finding]:
    return [finding for finding in findings if not finding.warning]


def _likeliest_reading(
    text: str, folder: Path, attachments: bool
) -> tuple[Site | None, list[Finding]]:
    """Where tabs leave the structure open, the reading with the fewest errors was meant."""
    readings, unreadable = [], []
    for candidate in without_tabs(text):
        findings: list[Finding] = []
        try:
            root = parse(candidate, findings)
            site, more = _read_in_likeliest_units(root, folder, attachments)
        except UnreadableError as error:
            unreadable.append([*findings, error.finding])
        else:
            readings.append((site, findings + more))
            if not _errors(findings + more):
                break
    if not readings:
        return None, max(unreadable, key=lambda findings: findings[-1].line or 0)
    return min(readings, key=lambda reading: len(_errors(reading[1])))


def _read_in_likeliest_units(
    root: Node, folder: Path, attachments: bool
) -> tuple[Site | None, list[Finding]]:
    """A fault in `site.units` must not make every temperature an error too."""
    if root.empty:
        raise UnreadableError(1, f"the file is empty; it needs {', '.join(_REQUIRED)}")
    if root.shape != "mapping":
        raise UnreadableError(root.line, "this is not a site file, which starts with `site:`")
    readings = []
    for units in ("F", "C"):
        stand_ins = {**_STAND_INS, ("site", "units"): units}
        includes = Includes(FileContext(units, folder))
        validator = Validator(deepcopy(root), FileContext(units, folder, includes.read), stand_ins)
        _check_top_level(validator)
        section = validator.model(SiteSection, ("site",))
        if section is None or section.units == units:
            if site := _assemble(validator, section, includes):
                validator.report_all(simulation_problems(site))
                validator.report_all(request_problems(site))
                validator.report_all(attachment_problems(site) if attachments else ())
            readings.append((site, validator.findings + includes.findings))
    return min(readings, key=lambda reading: len(_errors(reading[1])))


def _check_top_level(validator: Validator) -> None:
    sections = validator.root.children
    for key in list(sections):
        if key.startswith("x-") or key == "<<":
            del sections[key]
        elif key in _HOMES:
            _move_home(validator, key)
        elif key not in _SECTIONS and not section_models([key]):
            validator.unknown_key((key,), [*_SECTIONS, *section_models()])
    for key in list(sections):
        if key not in _REQUIRED and sections[key].empty and not sections[key].dropped:
            del sections[key]  # its keys are commented out, and an empty `web:` must open no port
    for key in _REQUIRED:
        if key not in sections:
            validator.report((), f"the {key} section is missing")


def _move_home(validator: Validator, key: str) -> None:
    validator.report((key,), f"this belongs under {_HOMES[key]}; indent it")
    node = validator.root.children.pop(key)
    if home := validator.section((_HOMES[key],)):
        home.children.setdefault(key, node)


def _assemble(validator: Validator, section: SiteSection | None, includes: Includes) -> Site | None:
    sections = {
        key: settings
        for key, model in section_models(validator.root.children).items()
        if (settings := validator.model(model, (key,)))
    }
    if mqtt := validator.model(MqttSettings, ("mqtt",)):
        sections["mqtt"] = mqtt  # devices use the gateway's broker unless they name another
    expand_ranges(validator)
    devices, equipment = _read_devices(validator, sections)
    servers = _read_servers(validator)
    baseline = validator.model(BaselineSettings, ("baseline",)) or BaselineSettings()
    weather = read_weather(validator, equipment)
    web = validator.model(WebSettings, ("web",))
    preferences = {
        name: validator.model(Preference, ("preferences", name)) or Preference()
        for name in _names(validator, "preferences")
    }
    strategy = validator.model(Strategy, ("strategy",)) or Strategy()
    strategy = with_demand_window(strategy, section.tariff if section else None)
    schedules, quotas = _read_schedules(validator), validator.model(Quotas, ("quotas",))
    _check_names(validator)
    _check_table_servers(validator, strategy)
    if validator.section(("devices",)) is None:
        return None  # every name in the table would be reported as unknown
    if section:
        validator.report_all(meter_problems(section.meter, equipment))
    battery = read_battery(validator)
    baselines = [baseline, *(b for server in servers.values() for b in server.baselines.values())]
    leads = [b.adjustment.gap + b.adjustment.window for b in baselines if b.adjustment]
    spoilt = battery is None and validator.node((BATTERY,)) is not None
    plan, problems = build_plan(
        strategy,
        preferences,
        {BATTERY: None, **equipment} if spoilt else equipment,  # so its rows are no second error
        validator.context.units,
        section.timezone if section else ZoneInfo("UTC"),
        _read_groups(validator),
        battery,
        max(leads, default=timedelta(0)),
    )
    validator.report_all(problems)
    if section is None:
        return None
    site = Site(
        section,
        servers,
        baseline,
        weather,
        mqtt,
        web,
        marked(devices, battery),
        preferences,
        plan.strategy,
        plan,
        sections,
        schedules,
        quotas,
        entries_of(validator, devices, includes),
    )
    validator.report_all(battery_problems(battery, site, equipment) if battery else ())
    validator.report_all(() if spoilt else unused_problems(site))
    return site


def _names(validator: Validator, *path: str) -> list[str]:
    section = validator.section(path)
    return [name for name in section.children if name != "<<"] if section else []


def _read_groups(validator: Validator) -> dict[str, tuple[str, ...]]:
    """A group that is at fault keeps its name, so that its uses are not errors too."""
    groups = validator.model(Groups, ("groups",))
    return dict.fromkeys(_names(validator, "groups"), ()) | (groups.root if groups else {})


def _check_table_servers(validator: Validator, strategy: Strategy) -> None:
    known = [*_names(validator, "openadr"), LOCAL, SCHEDULE]
    for name, table in strategy.tables.items():
        for at, server in enumerate(table.when.server):
            if server not in known:
                path = ("strategy", "tables", name, "when", "server", at)
                validator.report(path, unknown("server", server, known))


def _read_servers(validator: Validator) -> dict[str, ServerSettings]:
    return {
        name: server
        for name in _names(validator, "openadr")
        if (server := validator.model(ServerSettings, ("openadr", name)))
    }


def _read_schedules(validator: Validator) -> dict[str, Schedule]:
    names = _names(validator, "schedules")
    if len(names) > MAX_SCHEDULES:
        validator.report(("schedules",), f"a site has at most {MAX_SCHEDULES} schedules")
        return {}
    return {
        name: schedule
        for name in names
        if (schedule := validator.model(Schedule, ("schedules", name)))
    }


def _read_devices(
    validator: Validator, sections: Mapping[str, Settings]
) -> tuple[dict[str, DeviceSettings], dict[str, Equipment | None]]:
    devices: dict[str, DeviceSettings] = {}
    equipment: dict[str, Equipment | None] = dict.fromkeys(_names(validator, "devices"))
    if len(equipment) > MAX_DEVICES:
        line = validator.root.children["devices"].line
        raise UnreadableError(line, f"a site has at most {MAX_DEVICES:,} devices")
    for name in equipment:
        if device := read_device(validator, name):
            devices[name] = device
            equipment[name] = check_device(validator, name, device, sections)
    validator.report_all(shared_outputs(devices))
    validator.report_all(disagreements(devices))
    return devices, equipment


def _check_names(validator: Validator) -> None:
    inner = (("weather", "sources"), ("strategy", "tables"))
    for path in (("devices",), ("groups",), ("openadr",), ("schedules",), *inner):
        for name in _names(validator, *path):
            try:
                safe_name(name)
            except ValueError as error:
                validator.report((*path, name), str(error))
    for name in (LOCAL, SCHEDULE):
        if validator.node(("openadr", name)):
            cause = f"the name {name} is kept for events added at the site; choose another"
            validator.report(("openadr", name), cause)
