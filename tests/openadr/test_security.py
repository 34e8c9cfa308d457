"""Mutual TLS and signatures, against openleadr's VTN wherever it can play the part."""

import asyncio
import logging
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from pydantic import ValidationError

from gateway.openadr.errors import CredentialError, SignatureError
from gateway.openadr.security import Signatures
from gateway.openadr.settings import ServerSettings
from gateway.openadr.tls import openadr_context
from gateway.openadr.v2.replies import read_reply
from gateway.openadr.v2.signatures import Signing
from gateway.runtime.clock import SimulatedClock
from tests.openadr.report_scenario import telemetry_arrives
from tests.openadr.scripted import ScriptedVtn, distribute, event, field, response
from tests.peers.pki import Pki
from tests.peers.vtn import VtnPeer
from tests.support import eventually
from vocabulary.certificates import read_certificate
from vocabulary.tls import Tls

MODES = pytest.mark.parametrize(
    ("kind", "signed"), [("rsa", False), ("ecc", False), ("rsa", True), ("ecc", True)]
)
QUERY, REGISTER = "oadrQueryRegistration", "oadrCreatePartyRegistration"

pytestmark = pytest.mark.filterwarnings("ignore:DSA is deprecated")  # as openleadr signs


@pytest.fixture
def pki(tmp_path):
    return Pki(tmp_path)


@pytest.fixture
async def host(host):
    return replace(host, clock=SimulatedClock(datetime.now(UTC), speed=10))


def status(host):
    return host.board.section("servers").get("utility", {})


def security(pki, signed):
    return {"tls": pki.tls} | ({"signatures": pki.signatures} if signed else {})


def signed_by(issued, text, ago=timedelta()):
    signing = Signing(Signatures(**issued.files, server_certificate=issued.certificate))
    return signing.sign(text.encode(), datetime.now(UTC) - ago)


@MODES
async def test_events_are_taken_modified_and_cancelled_before_and_during(
    tmp_path, host, following, kind, signed
):
    pki = Pki(tmp_path, kind)
    async with VtnPeer(**pki.for_vtn(signed)) as vtn:
        starts = dict(vtn.add_simple(1, in_s=in_s, for_s=7200) for in_s in (-60, 36000))

        async def answered(modification):
            for event_id in starts:
                assert await vtn.answer(event_id, modification) == "optIn"
            return [host.book.get("utility", event_id) for event_id in starts]

        async with following(vtn, **security(pki, signed)):
            first = await answered(0)
            for event_id, start in starts.items():
                vtn.modify_event(event_id, start, [(timedelta(hours=3), 2)])
            longer = await answered(1)
            for event_id in starts:
                vtn.cancel_event(event_id)
            cancelled = await answered(2)
    assert vtn.registrations == ["cafe"]
    assert [b.end - a.end for a, b in zip(first, longer, strict=True)] == [timedelta(hours=1)] * 2
    assert all(each.cancelled_at for each in cancelled)


@MODES
async def test_telemetry_arrives(tmp_path, host, following, kind, signed):
    pki = Pki(tmp_path, kind)
    async with VtnPeer(**pki.for_vtn(signed)) as vtn:
        await telemetry_arrives(vtn, following, host, **security(pki, signed))


@pytest.mark.parametrize(
    ("kind", "suite"), [("rsa", "AES128-SHA256"), ("ecc", "ECDHE-ECDSA-AES128-SHA256")]
)
async def test_a_server_with_only_a_mandatory_suite_is_reached(tmp_path, following, kind, suite):
    pki = Pki(tmp_path, kind)
    async with VtnPeer(**pki.for_vtn(only_suite=suite)) as vtn, following(vtn, tls=pki.tls):
        await vtn.registered()


async def test_a_tls_certificate_does_not_switch_signing_on(pki, following):
    async with ScriptedVtn() as vtn, following(vtn, tls=pki.tls):
        root = await vtn.hears(REGISTER)
    assert (field(root, "oadrXmlSignature"), root.find("{*}Signature")) == ("false", None)


async def test_signing_is_declared_at_registration(pki, following):
    async with ScriptedVtn() as vtn:
        vtn.usual[QUERY] = signed_by(pki.vtn, vtn.usual[QUERY]).decode()
        async with following(vtn, signatures=pki.signatures):
            root = await vtn.hears(REGISTER)
    assert field(root, "oadrXmlSignature") == "true"
    assert field(root, "SignatureValue")


async def test_an_unwrapped_refusal_of_our_signature_is_reported(pki, host, following):
    async with ScriptedVtn() as vtn:
        vtn.usual[QUERY] = response(454, wrapped=False)
        async with following(vtn, signatures=pki.signatures):
            assert "answered '454'" in await eventually(lambda: status(host).get("error"))


@pytest.mark.parametrize("pin", ["server_fingerprint", "server_certificate"])
def test_only_what_the_pinned_server_signed_lately_is_used_and_only_once(pki, pin):
    value = pki.vtn.fingerprint.lower() if pin == "server_fingerprint" else pki.vtn.certificate
    signing = Signing(Signatures(**pki.ven.files, **{pin: value}))
    listing = distribute(event("real"))
    good = signed_by(pki.vtn, listing)
    unsigned = re.search(r"<o:oadrSignedObject>.*</o:oadrSignedObject>", distribute(event("x")))
    padded = good.replace(b"<o:oadrSignedObject", unsigned[0].encode() + b"<o:oadrSignedObject")
    assert read_reply(signing.signed_content(padded)).listing == read_reply(good).listing
    for body, cause in [
        (good, "replay of an earlier"),
        (signed_by(pki.vtn, listing, ago=timedelta(minutes=6)), "dated too far"),
        (signed_by(pki.vtn, listing).replace(b">real<", b">fake<"), "not valid"),
        (re.sub(rb"SignatureValue>[^<]+", b"SignatureValue>", good), "not valid"),
        (signed_by(pki.ven, listing), "not valid|not signed by"),
        (listing.encode(), "not signed"),
        (response(463).encode(), "463.*unsigned"),
    ]:
        with pytest.raises(SignatureError, match=cause):
            signing.signed_content(body)


async def test_an_encrypted_key_serves_for_tls_and_for_signing(pki, following, monkeypatch):
    monkeypatch.setenv("KEY_PASSPHRASE", "sésame")
    pki.ven = pki.issue("ven", passphrase="sésame")
    locked = {k: v | {"passphrase": {"env": "KEY_PASSPHRASE"}} for k, v in security(pki, 1).items()}
    async with VtnPeer(**pki.for_vtn(signed=True)) as vtn, following(vtn, **locked):
        assert await vtn.answer(vtn.add_simple(1, for_s=3600)[0]) == "optIn"


def test_files_that_will_not_do_are_explained(pki, monkeypatch):
    monkeypatch.setenv("KEY_PASSPHRASE", "wrong")
    locked = pki.issue("locked", passphrase="right").files
    for tls, cause in [
        (locked, "is encrypted; give its passphrase"),
        (locked | {"passphrase": {"env": "KEY_PASSPHRASE"}}, "passphrase is wrong"),
        (pki.tls | {"key": pki.vtn.key}, "does not belong"),
        ({"certificate": pki.ven.certificate}, "holds no private key"),
        ({"ca": pki.ca.key}, "not a PEM or DER certificate"),
        ({"ca": pki.ca.key.with_name("absent")}, "is missing"),
    ]:
        with pytest.raises(CredentialError, match=cause):
            openadr_context(Tls(**tls))


@pytest.mark.parametrize("days", [-1, 365, 20000])  # the form of the date changes in 2050
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "der"])
def test_fingerprint_and_expiry_agree_with_cryptography(pki, days, encoding):
    issued = pki.issue("ven", days)
    text = "Bag Attributes\r\n" + issued.certificate.read_text().replace("\n", "\r\n")
    der = read_certificate(issued.certificate).der
    issued.certificate.write_bytes(der if encoding == "der" else text.encode(encoding))
    read = read_certificate(issued.certificate)
    assert read.fingerprint == issued.fingerprint
    assert read.expires == issued.parsed.not_valid_after_utc


async def test_expiry_is_announced_and_a_renewal_needs_no_restart(pki, host, following, caplog):
    caplog.set_level(logging.INFO)
    expired = pki.issue("ven", days=-1)
    async with VtnPeer(**pki.for_vtn()) as vtn, following(vtn, tls=pki.tls):
        await eventually(lambda: status(host).get("error"))
        assert status(host)["certificate_expires"] == expired.parsed.not_valid_after_utc.isoformat()
        assert "expired on" in status(host)["certificate_warning"]
        pki.issue("ven")
        await vtn.registered()
    assert caplog.text.count("expired on") == 1
    assert expired.fingerprint in caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tls": {"key": "k"}}, "give the certificate"),
        ({"tls": {"certificate": "c", "passphrase": "plain"}}, "keep the secret out"),
        ({"proxy": {"url": "http://me:pw@127.0.0.1"}}, "keep credentials out"),
        ({"proxy": {"url": "127.0.0.1:3128"}}, "write the proxy's address like"),
        ({"signatures": {"certificate": "c"}}, "either server_certificate or"),
        ({"signatures": {"certificate": "c", "server_fingerprint": "AB"}}, "10 pairs"),
    ],
)
def test_mistakes_in_the_site_file_are_explained(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        ServerSettings(url="https://127.0.0.1/vtn", ven_name="cafe", **keys)


async def test_tls_alone_loads_no_cryptography_library(pki):
    script = (
        "import sys, gateway.openadr.v2.session; from gateway.openadr import tls;"
        "from vocabulary.tls import Tls;"
        f"tls.openadr_context(Tls(**{pki.tls!r}));"
        "print({'cryptography', 'signxml'} & set(sys.modules))"
    )
    printed = await asyncio.to_thread(subprocess.check_output, [sys.executable, "-c", script])
    assert printed.strip() == b"set()"
