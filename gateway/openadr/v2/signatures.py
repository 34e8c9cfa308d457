"""XML signatures on 2.0b messages. Imported only when the site file asks for them."""

import warnings
from base64 import b64decode
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any
from uuid import uuid4

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from lxml import etree
from lxml.builder import ElementMaker

from gateway.openadr import document
from gateway.openadr.document import Element
from gateway.openadr.errors import CredentialError, ServerError, SignatureError, quoted
from gateway.openadr.iso8601 import moment
from gateway.openadr.security import Signatures
from gateway.openadr.tls import credentials, revealed
from gateway.openadr.v2.replies import read_reply
from vocabulary.certificates import digest, read_ders, read_file

with warnings.catch_warnings(action="ignore"):  # it names curves that are deprecated
    from signxml.algorithms import (
        CanonicalizationMethod,
        SignatureConstructionMethod,
        SignatureMethod,
    )
    from signxml.signer import XMLSigner
    from signxml.verifier import SignatureConfiguration, XMLVerifier

REPLAY_WINDOW = timedelta(minutes=5)

_OADR = "http://openadr.org/oadr-2.0b/2012/07"
_PROPERTIES = f"{_OADR}/xmldsig-properties"
_DSP = ElementMaker(namespace=_PROPERTIES, nsmap={"dsp": _PROPERTIES})
_SIGNED_OBJECT = "oadrSignedObject"

_Key = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey


@credentials()
def signing_identity(settings: Signatures) -> tuple[_Key, x509.Certificate]:
    """The files are read each time, so that a renewal needs no restart."""
    path = settings.key or settings.certificate
    passphrase = revealed(settings.passphrase).encode() if settings.passphrase else None
    try:
        certificate = x509.load_der_x509_certificate(read_ders(settings.certificate)[0])
        key = _private_key(read_file(path), passphrase)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        words = f"{path} is not an RSA or ECC key in PEM, or its passphrase is wrong"
        raise CredentialError(words) from None
    if key.public_key() != certificate.public_key():
        words = f"the key {path} does not belong to the certificate {settings.certificate}"
        raise CredentialError(words)
    return key, certificate


@lru_cache(maxsize=8)  # loading an RSA key tests its primes, which is slow
def _private_key(pem: bytes, passphrase: bytes | None) -> _Key:
    key = load_pem_private_key(pem, passphrase if b"ENCRYPTED" in pem else None)
    if not isinstance(key, _Key):
        raise TypeError("OpenADR signs with RSA or ECC")
    return key


class Signing:
    def __init__(self, settings: Signatures) -> None:
        self._settings = settings
        self._nonces: dict[str, datetime] = {}

    def sign(self, wrapped_message: bytes, now: datetime) -> bytes:
        key, certificate = signing_identity(self._settings)
        payload = etree.fromstring(wrapped_message)
        payload[0].set(f"{{{_OADR}}}Id", _SIGNED_OBJECT)
        is_rsa = isinstance(key, rsa.RSAPrivateKey)
        signer = XMLSigner(
            method=SignatureConstructionMethod.detached,
            signature_algorithm=(
                SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256
            ),
            c14n_algorithm=CanonicalizationMethod.CANONICAL_XML_1_0,
        )
        # Canonical XML takes in every namespace in scope, so sign with those of the payload.
        in_scope: dict[Any, str] = payload.nsmap  # the default namespace has the key None
        signer.namespaces |= in_scope
        protection = _DSP.ReplayProtect(
            _DSP.timestamp(f"{now:%Y-%m-%dT%H:%M:%S.%fZ}"), _DSP.nonce(uuid4().hex)
        )
        signature = signer.sign(
            payload[0],
            key=key,
            cert=[certificate],
            reference_uri=f"#{_SIGNED_OBJECT}",
            signature_properties=protection,
        )
        payload.insert(0, signature)
        return etree.tostring(payload, xml_declaration=True, encoding="UTF-8")

    def signed_content(self, body: bytes) -> bytes:
        """What the server signed, and nothing that stood around it."""
        if not body.strip():
            return body  # an acknowledgement, which says nothing
        root = document.parse(body).getroottree().getroot()
        if root.find("{*}Signature") is None:
            raise _unsigned(body)
        parts = self._verified_parts(root)
        content = [part for part in parts if document.name(part) == _SIGNED_OBJECT]
        if len(content) != 1:
            raise SignatureError("the server's signature does not cover its message")
        self._refuse_replay([found for p in parts for found in p.iter("{*}ReplayProtect")])
        return etree.tostring(content[0])

    def _verified_parts(self, root: Element) -> list[Element]:
        # Counted first, since each reference costs a copy of the whole message.
        if len(document.find_all(root, "Signature/SignedInfo/Reference")) != 2:
            raise SignatureError("the signature must cover the message and its ReplayProtect")
        expected = SignatureConfiguration(location="./", expect_references=2)
        try:
            certificate = x509.load_der_x509_certificate(self._pinned(root))
            results = XMLVerifier().verify(root, x509_cert=certificate, expect_config=expected)
        except ServerError:
            raise
        except Exception as error:  # a malformed signature raises errors of many libraries
            words = f"the server's signature is not valid: {quoted(str(error))}"
            raise SignatureError(words) from error
        each = results if isinstance(results, list) else [results]
        return [result.signed_xml for result in each if result.signed_xml is not None]

    @credentials()
    def _pinned(self, root: Element) -> bytes:
        if path := self._settings.server_certificate:
            return read_ders(path)[0]
        pin = self._settings.server_fingerprint
        offered = document.texts(root, "Signature/KeyInfo/X509Data/X509Certificate")
        for der in map(b64decode, offered):
            if pin and digest(der).endswith(pin):
                return der
        raise SignatureError(f"the reply was not signed by the certificate {pin}")

    def _refuse_replay(self, protections: list[Element]) -> None:
        try:
            (protection,) = protections
            (nonce,) = document.texts(protection, "nonce")
            signed_at = moment(document.text(protection, "timestamp"))
        except ValueError:
            raise SignatureError("the server's signature has no usable ReplayProtect") from None
        now = datetime.now(UTC)
        if abs(now - signed_at) > REPLAY_WINDOW:
            raise SignatureError(
                "the reply's signature is dated too far from now: a replay, or a wrong clock"
            )
        self._nonces = {n: at for n, at in self._nonces.items() if now - at <= REPLAY_WINDOW}
        if (mark := digest(f"{signed_at}{nonce}".encode())) in self._nonces:
            raise SignatureError("the reply is a replay of an earlier one")
        self._nonces[mark] = signed_at


def _unsigned(body: bytes) -> SignatureError:
    """Servers refuse a signature in a bare reply: its words are shown, but never acted on."""
    try:
        read_reply(body)
    except ServerError as refusal:
        return SignatureError(f"{refusal}, unsigned")
    return SignatureError("the server's reply is not signed")
