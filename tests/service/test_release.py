"""`release` and `status` with the daemon down, after two things have gone wrong at once."""

import json

import pytest

from tests.peers.relay import KmtronicBoard, LcusBoard
from tests.support import eventually


@pytest.mark.parametrize("options", [(), ("--after-stop",)], ids=["by hand", "by the service"])
@pytest.mark.parametrize("slip", ["stratgy: {}", "  - [unclosed"])
async def test_a_slip_in_the_site_file_does_not_strand_what_a_crash_left(shop, slip, options):
    site = json.loads(shop.file.read_text())
    site["site"] = "\n  name: shop\n  timezone: UTC\n  units: F\n  data_dir: data  # beside this"
    shop.file.write_text("".join(f"{key}: {value}\n" for key, value in site.items()))
    async with LcusBoard(shop.folder / "relay") as board:
        await shop.ask("release")
        await shop.hold(True)
        board.frames.clear()
        shop.file.write_text(shop.file.read_text() + slip)
        result = await shop.run("release", *options)
        await eventually(board.energised)
    assert (result.exit_code, "has errors" in result.stderr) == (0, True)
    assert shop.originals() == []


async def test_a_point_whose_original_was_lost_is_named_until_it_is_vouched_for(shop):
    shop.write(devices={"sign": {"driver": "relay", "board": "kmtronic", "port": "relay"}})
    await shop.add_event()
    (shop.data / "state.db").unlink()
    assert (await shop.ask("status"))["unrestored"] == ["sign.switch"]
    async with KmtronicBoard(shop.folder / "relay"):
        result = await shop.run("release")
    assert result.exit_code == 1 and "check sign.switch by hand" in result.stderr
    assert "originals are kept" not in result.stderr
    await shop.ask("release", "--forget", "sign")
    assert (await shop.ask("status"))["unrestored"] == []
