import socket
import subprocess
import sys

from gateway.simulation.loopback import HOST, free_port

PICK = "from gateway.simulation.loopback import *; print(*(free_port() for _ in range(400)))"


def test_a_free_port_is_given_to_nobody_else():
    ours = {free_port() for _ in range(50)}
    theirs = subprocess.run([sys.executable, "-c", PICK], capture_output=True, check=True).stdout
    assert len(ours) == 50
    assert ours.isdisjoint(map(int, theirs.split()))


def test_a_port_in_use_is_passed_over():
    with socket.socket(type=socket.SOCK_DGRAM) as user:
        user.bind((HOST, port := free_port(socket.SOCK_DGRAM)))
        assert port not in {free_port(socket.SOCK_DGRAM) for _ in range(400)}
