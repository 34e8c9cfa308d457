"""What `check --connect` asks of a 1.0 server. Nothing is confirmed."""

from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.openadr.v1.api import Api
from gateway.openadr.v1.states import status


async def check_credentials(settings: ServerSettings, transport: Transport) -> str:
    states = await Api(transport).states()
    return f"accepted; events listed: {sum(status(state) != 'NONE' for state in states)}"
