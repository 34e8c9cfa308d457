"""The files that a site file names. Only `check` opens them: a fault there stops no control."""

from collections.abc import Iterator, Mapping

from gateway.config.servers import broker_problems, server_problems, web_problems
from gateway.config.site import Site
from gateway.errors import InputError
from vocabulary.secrets import Secret, SecretError
from vocabulary.settings import Problem, Settings


def attachment_problems(site: Site) -> Iterator[Problem]:
    yield from _tariff_problems(site)
    yield from web_problems(site.web) if site.web else ()
    sections = {
        "devices": site.devices,
        "openadr": site.openadr,
        "mqtt": site.mqtt,
        "web": site.web,
        "weather": site.weather,
    }
    secrets = list(_secret_problems({**sections, **site.sections}, ()))
    yield from secrets
    said = {problem.cause for problem in secrets}
    for name, server in site.openadr.items():
        yield from (each for each in server_problems(name, server) if each.cause not in said)
    if site.mqtt and site.mqtt.tls:
        yield from broker_problems(site.mqtt.tls)


def _secret_problems(settings: object, path: tuple[str, ...]) -> Iterator[Problem]:
    """Only warnings: the daemon's user or environment may yet have them."""
    if isinstance(settings, Secret):
        try:
            settings.reveal()
        except SecretError as error:
            yield Problem(path, str(error), warning=True)
    elif isinstance(settings, Settings | Mapping):
        for key, inner in dict(settings).items():
            yield from _secret_problems(inner, (*path, key))


def _tariff_problems(site: Site) -> Iterator[Problem]:
    if site.site.tariff is None:
        return
    from gateway.measurement.tariffs.reader import read_tariff

    path = ("site", "tariff")
    try:
        tariff = read_tariff(site.site.tariff)
    except InputError as error:
        yield Problem(path, str(error))
        return
    if tariff.unpriced:
        yield Problem(path, f"these are not priced: {', '.join(tariff.unpriced)}", warning=True)
    for warning in tariff.warnings:
        yield Problem(path, warning, warning=True)
