import os
from contextlib import AsyncExitStack

import pytest

from tests.web.served import serving


@pytest.fixture
async def serve(tmp_path):
    async with AsyncExitStack() as stack:
        yield lambda *trust, **web: stack.enter_async_context(
            serving(tmp_path / "data", *trust, **web)
        )


@pytest.fixture
async def page(serve):
    return await (await serve()).log_in()


@pytest.fixture
def secret(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text + os.linesep)
        return {"file": tmp_path / name}

    return write
