import getpass
import logging
import subprocess

import pytest

from drivers.base import UnreachableError
from drivers.mqtt.broker import Broker
from drivers.mqtt.link import BrokerLink
from gateway.config.servers import broker_problems
from tests.mqtt.support import comes_to_retain, logged, publishing
from tests.peers.pki import Pki
from tests.support import eventually, free_port, peer_program
from vocabulary.tls import Tls

pytestmark = pytest.mark.usefixtures("quick_retries_and_no_leaks")
ONLINE = {"status": "online", "state": {"level": 0}}
PASSWORD = "right-9f3a"


@pytest.fixture
def pki(tmp_path):
    return Pki(tmp_path)


@pytest.fixture
async def login(broker, pki, tmp_path):
    """The keys for a second listener, which demands a certificate and a password."""
    port, users, secret = free_port(), tmp_path / "users", tmp_path / "password"
    secret.write_text(PASSWORD)
    subprocess.run(
        [peer_program("mosquitto_passwd"), "-c", "-b", users, "shop", PASSWORD], check=True
    )
    broker.stop()
    await broker.start(
        more=f"user {getpass.getuser()}\npassword_file {users}\nlistener {port} 127.0.0.1\n"
        f"cafile {pki.ca.certificate}\ncertfile {pki.vtn.certificate}\nkeyfile {pki.vtn.key}\n"
        "require_certificate true\n"
    )
    return {"port": port, "username": "shop", "password": {"file": secret}, "tls": pki.tls}


async def test_tls_with_a_locked_key_and_a_password(broker, board, login, pki, monkeypatch):
    monkeypatch.setenv("PHRASE", "open-7c")
    login["tls"] |= pki.issue("shop", passphrase="open-7c").files
    login["tls"]["passphrase"] = {"env": "PHRASE"}
    large = {"text": "x" * 300_000}  # many TLS records, sent and then shown back to us
    board.post(("events", "large"), large)
    async with publishing(board=board, **login):
        await comes_to_retain(broker, ONLINE | {"events/large": large})
    board.post(("events", "large"), None)
    async with publishing(board=board, **login):
        await comes_to_retain(broker, ONLINE)


async def test_a_wrong_password_is_reported_once_and_never_logged(
    broker, board, login, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG)
    tries = iter(["wrong-51c0"] * 3)
    monkeypatch.setattr("vocabulary.secrets.Secret.reveal", lambda _: next(tries, PASSWORD))
    async with publishing(board=board, **login):
        await comes_to_retain(broker, ONLINE)
        await eventually(lambda: len(logged(caplog)) > 1)
    refused, back = logged(caplog)
    assert ("Not authorized" in refused, "back" in back) == (True, True)
    assert "wrong-51c0" not in caplog.text
    assert PASSWORD not in caplog.text


async def test_devices_share_the_tls_settings(login):
    link, heard = BrokerLink(Broker(**login)), []
    link.follow("plug", lambda payload, _retained: heard.append(payload))
    sender = BrokerLink(Broker(**login))
    await link.exchange([], 10)
    await sender.exchange([("plug", "on")], 10)
    assert await eventually(lambda: heard) == [b"on"]
    await link.close()
    await sender.close()


async def test_a_broker_or_file_that_will_not_do_is_explained(login, pki):
    for change, cause in [
        ({"tls": pki.ven.files}, "certificate verify failed"),
        ({"host": "localhost"}, "mismatch"),
        ({"tls": {"ca": pki.tls["ca"]}}, "cannot be reached"),
        ({"tls": {"ca": pki.ca.key}}, "ca.key is not a PEM or DER certificate"),
        ({"tls": pki.tls | {"key": pki.ca.key}}, "ca.key does not belong to the certificate"),
        ({"tls": pki.tls | {"key": pki.ca.key.with_name("absent")}}, "absent is missing"),
    ]:
        with pytest.raises(UnreachableError, match=cause):
            await BrokerLink(Broker(**login | change)).exchange([], 2)


def test_check_warns_of_a_missing_file_or_an_expiring_certificate(pki):
    assert not list(broker_problems(Tls(**pki.tls)))
    for keys, cause in (({"ca": "absent"}, "missing"), (pki.issue("old", days=3).files, "expires")):
        (problem,) = broker_problems(Tls(**keys))
        assert cause in problem.cause


@pytest.mark.parametrize(("word", "port"), [("on", 8883), (None, 8883), ({}, 8883), ("off", 1883)])
def test_tls_has_its_own_port(word, port):
    broker = Broker(tls=word)
    assert (broker.port, broker.tls is not None) == (port, port == 8883)
