"""One entry of the site file's `openadr` map."""

from datetime import timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gateway.measurement.settings import BaselineSettings
from gateway.openadr.availability import Availability
from gateway.openadr.security import Proxy, Signatures
from gateway.openadr.signal_settings import Signals
from gateway.openadr.telemetry_settings import USUAL_TOPICS, Topics
from vocabulary.addresses import is_private
from vocabulary.secrets import Secret
from vocabulary.settings import Duration, Flag, Settings
from vocabulary.tls import Tls

Version = Literal["1.0", "2.0a", "2.0b", "3.0.1", "3.1.0"]

_SPELLINGS = {"1": "1.0", "3.0": "3.0.1", "3.1": "3.1.0"}
_ONLY_FOR = {  # keys that the other versions have no use for
    "vtn_id": ("2.0a",),
    "password": ("1.0", "2.0a", "2.0b"),
    "ven_id": ("2.0a", "2.0b", "3.0.1", "3.1.0"),
    "targets": ("2.0a", "2.0b", "3.0.1", "3.1.0"),
    "reports": ("2.0b", "3.0.1", "3.1.0"),
    "signatures": ("2.0b",),
    "wrap_messages": ("2.0b",),
    "notifications": ("3.1.0",),
    **dict.fromkeys(
        ("client_id", "client_secret", "token_url", "scope", "resource_name"),
        ("3.0.1", "3.1.0"),
    ),
}
_SERVICES = ("eiregisterparty", "eievent", "eireport", "eiopt", "oadrpoll", "rest2", "restconfirm")


def _version(raw: object) -> str:
    """YAML reads 3.1 as a number unless it is in quotes."""
    text = str(raw).strip().lower()
    if text in ("2", "2.0", "3"):
        raise ValueError(f"say which: {'3.0 or 3.1' if text == '3' else '2.0a or 2.0b'}")
    return _SPELLINGS.get(text, text)


def _poll_period(period: timedelta) -> timedelta:
    if not timedelta(seconds=1) <= period <= timedelta(hours=1):
        raise ValueError("the time between polls is from 1s to 1h")
    return period


def _base_url(url: str) -> str:
    parts = urlsplit(url := url.strip().rstrip("/"))
    try:
        port = parts.port
    except ValueError:  # Python's message quotes the text, which may be part of a password
        raise ValueError("the port is out of range: it is a number from 1 to 65535") from None
    if parts.scheme not in ("http", "https") or not parts.hostname or port == 0:
        raise ValueError("write the address like https://vtn.example.com/OpenADR2/Simple/2.0b")
    if "@" in parts.netloc or "?" in url or "#" in url:
        raise ValueError("the address takes no user name, password, ? or #")
    if (last := parts.path.rpartition("/")[2]).lower() in _SERVICES:
        raise ValueError(f"leave /{last} off the address; each service's name is added to it")
    return url


def _token_url(url: str) -> str:
    if not is_private(url := url.strip()):
        raise ValueError(
            "the secret is sent here, so write it like https://login.example.com/token"
        )
    return url


def _identifier(raw: object) -> str:
    # YAML has by now turned 007 into 7 and 1.10 into 1.1, so a number cannot be trusted.
    if not isinstance(raw, str):
        raise ValueError("this is text: put it in quotes")
    if not (text := raw.strip()) or not text.isprintable():
        raise ValueError("this takes one line of text")
    return text


Identifier = Annotated[str, BeforeValidator(_identifier)]


class ServerSettings(Settings):
    version: Annotated[Version, BeforeValidator(_version)] = "2.0b"
    url: Annotated[str, AfterValidator(_base_url)]
    ven_name: Identifier
    ven_id: Identifier | None = None  # only where the utility hands one out in advance
    password: Secret | None = None  # goes with ven_name, the user name
    vtn_id: Identifier | None = None  # 2.0a has no registration from which to learn it
    targets: tuple[Identifier, ...] = ()  # group, resource and party IDs that mean this site
    client_id: Identifier | None = None  # a public price server takes none
    client_secret: Secret | None = None
    token_url: Annotated[str, AfterValidator(_token_url)] | None = None
    scope: Identifier | None = None
    resource_name: Identifier | None = None  # ven_name, unless given
    notifications: Flag = True
    poll: Annotated[Duration, AfterValidator(_poll_period)] | None = None
    availability: Availability = Field(default_factory=Availability)
    tls: Tls | None = None
    proxy: Proxy | None = None
    signatures: Signatures | None = None
    wrap_messages: Flag = True  # a few servers cannot take the oadrPayload wrapper
    reports: Topics = USUAL_TOPICS
    signals: Signals = Field(default_factory=Signals)
    programmes: tuple[Identifier, ...] = Field(  # the only ones followed; all, if empty
        default=(), validation_alias=AliasChoices("programmes", "market_contexts")
    )
    baselines: dict[Identifier, BaselineSettings] = Field(default_factory=dict)  # by programme
    test_events: Literal["follow", "acknowledge"] = "follow"
    shed_in_ramp_up: Flag = False

    def follows(self, programme: str) -> bool:
        return not self.programmes or programme.casefold() in map(str.casefold, self.programmes)

    @field_validator("wrap_messages")
    @classmethod
    def _wrapped_if_signed(cls, wrapped: bool, info: ValidationInfo) -> bool:
        if info.data.get("signatures") and not wrapped:
            raise ValueError("a signature goes in the wrapper: leave this on, or drop signatures")
        return wrapped

    @model_validator(mode="after")
    def _whole_credentials(self) -> Self:
        if (self.client_id is None) != (self.client_secret is None):
            raise ValueError(
                "give both client_id and client_secret, or neither for a public server"
            )
        if (self.token_url or self.scope) and not self.client_id:
            raise ValueError("token_url and scope need client_id and client_secret")
        if self.client_id and not is_private(self.url):
            raise ValueError("the url must be https, since a token is sent to it")
        return self

    @field_validator(*_ONLY_FOR)
    @classmethod
    def _suits_the_version(cls, value: object, info: ValidationInfo) -> object:
        versions, version = _ONLY_FOR[str(info.field_name)], info.data.get("version")
        if version and version not in versions:
            raise ValueError(f"this is for version {' or '.join(versions)}, not {version}")
        return value
