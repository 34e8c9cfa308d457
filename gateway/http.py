"""What the HTTP clients share: a session, a bounded read, and a failure in words."""

import os
import ssl

import aiohttp

MIB = 1024 * 1024


class OversizeError(Exception):
    pass


def new_session(total_s: float, connect_s: float | None = None) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        timeout=aiohttp.ClientTimeout(total=total_s, connect=connect_s),
        headers={"User-Agent": "Shedline"},  # some servers refuse a client that gives no name
    )


async def read_body(response: aiohttp.ClientResponse, largest_bytes: int) -> bytes:
    """The limit is on the body once decompressed."""
    body = bytearray()
    async for chunk in response.content.iter_chunked(64 * 1024):
        body += chunk
        if len(body) > largest_bytes:
            raise OversizeError(f"the reply is larger than {largest_bytes / MIB:g} MiB")
    return bytes(body)


def cause(error: Exception) -> str:
    """Unlike the error's own text this quotes no URL and no reply, which may hold a secret."""
    match error:
        case TimeoutError():
            return "the server did not answer in time"
        case aiohttp.ClientConnectorCertificateError():
            return f"the server's certificate is not trusted: {error.certificate_error}"
        case aiohttp.ClientSSLError():
            return f"the TLS handshake failed: {error.os_error}"
        case aiohttp.ClientHttpProxyError():
            return f"the proxy answered HTTP {error.status}"
        case aiohttp.ClientOSError(__cause__=ssl.SSLError() as alert):
            return f"the server ended the TLS connection: {alert.reason}"
        case aiohttp.ServerDisconnectedError():
            return "the reply was cut short: the server hung up"
        case aiohttp.ClientConnectorDNSError():
            return f"the name {error.host} cannot be found"
        case aiohttp.ClientConnectorError():
            why = os.strerror(error.errno) if error.errno else "no address answered"
            return f"cannot connect to {error.host}:{error.port}: {why}"
        case _:
            return "the reply was cut short or was not HTTP"
