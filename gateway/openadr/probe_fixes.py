"""What an installer can do about each way in which a server's test fails."""

import re

from gateway.openadr.errors import ServerError, SignatureError
from gateway.openadr.settings import ServerSettings

NAME = "check the spelling of {}, and this machine's network and DNS"
CONNECTION = "check the port in {}, and that the firewall lets it out or whether a proxy is needed"
PROXY = "check proxy.username and proxy.password, and that the proxy allows this server"
NO_REPLY = "check the url: whether it should begin https://, and its port; then ask the utility"
OWN_FILES = "correct that file or secret, and let the daemon's user read it"
CLOCK = "set this machine's clock: `sudo timedatectl set-ntp true`, and let UDP port 123 out"
DAEMON = "if the site file has changed, reload it; otherwise see `shedline server log`"
REGISTRATION = (
    "start the daemon, which registers again; if that fails, ask the utility to enrol this "
    "ven_name, ven_id and certificate fingerprint"
)

_OUT_OF_DATE, _WRONG_NAME = (9, 10), (62, 64)  # OpenSSL's X509_V_ERR codes
_CREDENTIALS = {
    "1": "check ven_name and password with the utility",
    "2": "give the utility the fingerprint that `shedline check` prints, and check ven_id "
    "and any password",
    "3": "check client_id, client_secret, scope and token_url with the utility",
}


def for_server_certificate(verify_code: int) -> str:
    if verify_code in _OUT_OF_DATE:
        return "check this machine's date; if it is right, the utility must renew its certificate"
    if verify_code in _WRONG_NAME:
        return "use the host name from the server's certificate in the url"
    return "get the utility's CA certificate and name it as tls.ca"


def for_handshake(settings: ServerSettings, error: ServerError) -> str:
    if re.search("WRONG_VERSION_NUMBER|RECORD_LAYER_FAILURE", str(error)):
        return "this port does not speak TLS: check the port, or whether the url begins http://"
    if re.search("PROTOCOL|DH_KEY_TOO_SMALL", str(error)):
        return "ask the utility for TLS 1.2 or later with OpenADR's cipher suites"
    if settings.tls and settings.tls.certificate:
        return (
            "the server may not accept tls.certificate: check that it is in date, is followed "
            "by its chain, and comes from an authority that the utility trusts"
        )
    return "the server probably wants a client certificate: give tls.certificate and tls.key"


def for_refusal(settings: ServerSettings, error: ServerError) -> str:
    if isinstance(error, SignatureError) or "signature" in str(error).lower():
        return "agree with the utility whether messages are signed, and with which certificates"
    if re.search(r"HTTP (3\d\d|404|405)|web page|not XML|not JSON", str(error)):
        return f"check the path in the url, and that the server speaks version {settings.version}"
    if re.search(r"HTTP 5\d\d", str(error)):
        return "the server has a fault: try later, then tell the utility"
    return _CREDENTIALS[settings.version[0]]
