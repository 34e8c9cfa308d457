"""Signed 2.0b replies. Whatever passes the check must be just what the server signed."""

import re
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from unittest.mock import patch

from gateway.openadr.errors import ServerError
from tests.fuzz.documents import damage
from tests.fuzz.mutations import mutated
from tests.fuzz.trials import Target

_MESSAGE = re.compile(rb"<o:oadrSignedObject.*</o:oadrSignedObject>")
_SIGNED_AT = datetime.now(UTC)


@cache
def _pki():
    from tests.peers.pki import Pki

    return Pki(Path.cwd())


def _signing(issued, **pin):
    from gateway.openadr.security import Signatures
    from gateway.openadr.v2.signatures import Signing

    return Signing(Signatures(**issued.files, **pin))


@cache
def _signed():
    from tests.openadr.scripted import distribute, event

    vtn = _pki().vtn
    signing = _signing(vtn, server_certificate=vtn.certificate)
    return signing.sign(distribute(event("real")).encode(), _SIGNED_AT)


def _damage(data, random):
    """Also by a forged copy of the message, put between any two tags."""
    if random.random() < 0.7:
        return damage(data, random)
    forged = _MESSAGE.search(data)[0].replace(b">real<", b">forged<")
    if random.random() < 0.7:  # or two would claim the signature
        forged = re.sub(rb' \w+:Id="\w+"', b"", forged)
    at = random.choice([found.end() for found in re.finditer(rb">(?=<)", data)])
    data = data[:at] + forged + data[at:]
    return mutated(data, random) if random.random() < 0.2 else data


def _check(data):
    from gateway.openadr.v2.replies import read_reply

    pki = _pki()
    pins = (
        {"server_fingerprint": pki.vtn.fingerprint},
        {"server_certificate": pki.vtn.certificate},
    )
    with patch("gateway.openadr.v2.signatures.datetime") as clock:  # a long run must not age it
        clock.now.return_value = _SIGNED_AT
        content = _signing(pki.ven, **pins[len(data) % 2]).signed_content(data)
    assert not content.strip() or read_reply(content) == read_reply(_signed())


TARGETS = {
    "openadr-signature": Target(lambda: [_signed()], _check, (ServerError,), _damage, quick=50)
}
