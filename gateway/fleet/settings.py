"""The fleet file: where the dispatcher listens, and its programmes, groups and sites."""

import re
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from gateway.config.document import parse
from gateway.config.findings import SiteFileError, UnreadableError
from gateway.config.text import read_text, without_tabs
from gateway.config.validation import Validator
from gateway.errors import InputError
from gateway.measurement.settings import PRESETS, method_family
from gateway.web.settings import Host, WebSettings, WebTls
from vocabulary.secrets import Secret
from vocabulary.settings import (
    Duration,
    FileContext,
    Problem,
    RelativePath,
    Settings,
    did_you_mean,
)


def baseline_name(text: str) -> str:
    """ValueError if it is neither a method nor a preset."""
    if (name := text.strip().lower()) not in PRESETS:
        method_family(name)
    return name


def _fingerprint(text: str) -> str:
    digits = text.replace(":", "").lower()
    if not re.fullmatch(r"[0-9a-f]{20}|[0-9a-f]{64}", digits):
        raise ValueError("write the certificate's SHA-256, or its last 10 bytes, like 0A:1B:...")
    return digits


def _period(period: timedelta) -> timedelta:
    if not timedelta(seconds=1) <= period <= timedelta(hours=1) or period.microseconds:
        raise ValueError("this takes whole seconds, from 1s to 1h")
    return period


def _retention(period: timedelta) -> timedelta:
    if not timedelta(days=1) <= period <= timedelta(days=36500):
        raise ValueError("this takes from 1d to 36500d")
    return period


def _context(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][\w+.-]*:[\w/:.~@+-]{1,200}", text, re.ASCII):
        raise ValueError("write a plain URI, like http://campus.example/capacity")
    return text


class FleetTls(WebTls):
    ca: RelativePath | None = None  # that signs the sites' certificates


class FleetSection(Settings):
    name: str = "fleet"
    timezone: ZoneInfo = ZoneInfo("UTC")
    data_dir: RelativePath = Field(default=Path("fleet-data"), validate_default=True)
    host: Host = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8081  # 0 is any free port
    poll: Annotated[Duration, AfterValidator(_period)] = timedelta(seconds=10)
    telemetry: Annotated[Duration, AfterValidator(_period)] = timedelta(minutes=1)
    keep: Annotated[Duration, AfterValidator(_retention)] = timedelta(days=400)
    tls: FleetTls | None = None


class Programme(Settings):
    sites: tuple[str, ...] = ()  # sites and groups; every site, if empty
    baseline: Annotated[str, AfterValidator(baseline_name)] | None = None
    market_context: Annotated[str, AfterValidator(_context)] | None = None


class EnrolledSite(Settings):
    token: Secret | None = None
    fingerprint: Annotated[str, AfterValidator(_fingerprint)] | None = None
    nominated_kw: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None


class Fleet(Settings):
    fleet: FleetSection = Field(default_factory=dict, validate_default=True)
    web: WebSettings | None = None
    programmes: dict[str, Programme] = Field(default_factory=dict)
    groups: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    sites: dict[str, EnrolledSite]

    def members(self, names: Iterable[str]) -> tuple[str, ...]:
        """The sites that these sites and groups stand for."""
        found: list[str] = []
        for name in names:
            if name not in self.sites and name not in self.groups:
                advice = did_you_mean(name, [*self.groups, *self.sites])
                raise InputError(f"There is no site or group {name!r}{advice}")
            found += self.groups.get(name, (name,))
        return tuple(dict.fromkeys(found))


def load_fleet(path: Path) -> Fleet:
    """Read and check a fleet file. SiteFileError lists its errors, each with its line."""
    try:
        text, findings = read_text(path, "fleet file")
        findings = [finding for finding in findings if not finding.warning]
        root = parse(without_tabs(text)[0], findings)
    except UnreadableError as error:
        raise SiteFileError(path, [error.finding]) from None
    validator = Validator(root, FileContext(folder=path.resolve().parent), {})
    fleet = validator.model(Fleet, ())
    if fleet and not validator.findings:
        validator.report_all([*_name_problems(fleet), *_credential_problems(fleet)])
    if (findings := findings + validator.findings) or fleet is None:
        raise SiteFileError(path, findings)
    return fleet


def _name_problems(fleet: Fleet) -> Iterator[Problem]:
    for section in ("sites", "groups", "programmes"):
        for name in getattr(fleet, section):
            if not re.fullmatch(r"[\w.-]{1,64}", name, re.ASCII):
                yield Problem((section, name), "a name takes up to 64 letters, digits, _, . and -")
    for group, sites in fleet.groups.items():
        if group in fleet.sites:
            yield Problem(("groups", group), "a site has this name too")
        yield from _unknown(("groups", group), sites, fleet.sites)
    known = {**fleet.groups, **fleet.sites}
    for name, programme in fleet.programmes.items():
        yield from _unknown(("programmes", name, "sites"), programme.sites, known)


def _unknown(
    path: tuple[str, ...], names: Iterable[str], known: Iterable[str]
) -> Iterator[Problem]:
    for index, name in enumerate(names):
        if name not in known:
            yield Problem((*path, index), f"{name!r} is not enrolled{did_you_mean(name, known)}")


def _credential_problems(fleet: Fleet) -> Iterator[Problem]:
    tls = fleet.fleet.tls
    for name, site in fleet.sites.items():
        if (site.token is None) == (site.fingerprint is None):
            yield Problem(("sites", name), "give either a token or a fingerprint")
        elif site.fingerprint and not (tls and tls.ca):
            yield Problem(("sites", name, "fingerprint"), "this needs fleet.tls, with its ca")
