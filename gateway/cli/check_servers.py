"""The servers' part of `shedline check`: fingerprints, and the test of each connection."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict

import click

from gateway.cli.common import print_table, printable
from gateway.config import Site
from gateway.openadr.tls import certificate_paths
from gateway.runtime.board import Document
from gateway.store.database import StoreError
from gateway.store.state import look_at_store
from vocabulary.certificates import read_certificate
from vocabulary.secrets import SecretError


def certificates(site: Site) -> list[Document]:
    found: list[Document] = []
    for name, settings in site.openadr.items():
        for keys, path in certificate_paths(settings).items():
            with suppress(SecretError):  # already among the warnings
                certificate = read_certificate(path)
                found.append(
                    {
                        "server": name,
                        "key": ".".join(keys),
                        "fingerprint": certificate.fingerprint,
                        "expires": certificate.expires.isoformat(),
                    }
                )
    return found


def print_certificates(found: list[Document]) -> None:
    for each in found:
        facts = f"fingerprint {each['fingerprint']}, valid until {each['expires'][:10]}"
        click.echo(printable(f"Server {each['server']}, {each['key']}: {facts}."))


async def probe_servers(site: Site, status: Document | None) -> dict[str, Document]:
    """`status` is the running daemon's, if there is one."""
    # Imported here so that a plain check does not wait for the HTTP client.
    from gateway.openadr.probe import Standing, probe_server

    ven_ids, running = _ven_ids(site), status["servers"] if status else {}
    results = await asyncio.gather(
        *(
            probe_server(settings, Standing(ven_ids.get(name), running.get(name)))
            for name, settings in site.openadr.items()
        )
    )
    return {
        name: {"ok": all(s.ok is not False for s in steps), "steps": list(map(asdict, steps))}
        for name, steps in zip(site.openadr, results, strict=True)
    }


def print_servers(servers: Mapping[str, Document]) -> None:
    steps = [(name, step) for name, server in servers.items() for step in server["steps"]]
    verdicts = {True: "ok", False: "FAILED", None: None}
    print_table(
        ("Server", "Step", "Result", "Detail"),
        ((name, step["step"], verdicts[step["ok"]], step["detail"]) for name, step in steps),
    )
    for name, step in steps:
        if step["fix"]:
            click.echo(printable(f"Fix for {name} ({step['step']}): {step['fix']}."))


def _ven_ids(site: Site) -> dict[str, str]:
    from gateway.openadr.v2.registration import RegistrationNote

    with suppress(StoreError), look_at_store(site.site.data_dir) as store:
        return {
            name: registration.ven_id
            for name, settings in site.openadr.items()
            if store
            and settings.version == "2.0b"
            and (registration := RegistrationNote(name, settings, store.notes).read())
        }
    return {}
