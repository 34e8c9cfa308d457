"""The dispatcher's page in Chromium, with a thousand sites."""

from types import SimpleNamespace

import pytest
from playwright.async_api import expect

from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.settings import Fleet
from gateway.fleet.web.server import serving_page
from gateway.web.password import stored_password
from tests.support import free_port

MARKUP = "<img src=x>"
NAMES = [f"shop-{number:04}" for number in range(1000)]


@pytest.fixture
async def site(tmp_path):
    """A dispatcher, in the place of the daemon that `page` expects."""
    for name in NAMES:
        (tmp_path / name).write_text(f"{name}-0123456789abcdef")
    fleet = Fleet.model_validate(
        {
            "fleet": {"name": "campus", "timezone": "UTC", "data_dir": tmp_path, "port": 0},
            "web": {"port": free_port()},
            "sites": {name: {"token": {"file": tmp_path / name}} for name in NAMES},
        }
    )
    async with Dispatcher(fleet) as dispatcher, serving_page(dispatcher):
        password = stored_password(tmp_path)
        yield SimpleNamespace(url=fleet.web.url, dispatcher=dispatcher, password=password)


@pytest.mark.parametrize("width", [360, 1280])
async def test_fleet_operator_runs_an_event_from_the_page(page, site, width):
    await page.set_viewport_size({"width": width, "height": 800})
    await page.goto(site.url)
    await create(page, site.password)
    await modify(page)
    await find_the_site_that_left(page, site.dispatcher)
    await read_the_log(page, site.dispatcher)
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    await press(page, "Cancel")
    await press(page, "Cancel the event")
    await expect(events(page)).to_contain_text("Cancelled")
    assert [event.cancelled for event in site.dispatcher.events()] == [True]


def events(page):
    return page.get_by_role("list", name="Events")


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).click()


async def create(page, password):
    await page.get_by_label("Ask for").select_option("kw")
    await page.get_by_label("Value").fill("12.5")
    await press(page, "Create the event")
    await page.get_by_label("Password").fill(password)
    await page.keyboard.press("Enter")
    await expect(events(page)).to_contain_text("12.5 kW from each site")
    await expect(events(page)).to_contain_text("1,000 sites")
    await expect(page.get_by_text("12.50 MW")).to_be_visible()
    await expect(page.get_by_label("Value")).to_be_empty()


async def modify(page):
    await press(page, "Modify")
    await page.get_by_role("dialog").get_by_label("Value").fill("8")
    await press(page, "Save")
    await expect(events(page)).to_contain_text("8.0 kW from each site")


async def find_the_site_that_left(page, dispatcher):
    sites = page.get_by_role("region", name="Sites")
    await press(page, "Next")
    await expect(sites).to_contain_text("shop-0025")
    dispatcher.record_opt("shop-0777", dispatcher.events()[0].id, "optOut")
    await page.get_by_label("Show").select_option("opted-out")
    await expect(sites.get_by_role("rowheader")).to_have_text(["shop-0777"])
    await expect(sites).to_contain_text("Opted out")


async def read_the_log(page, dispatcher):
    log = page.get_by_role("list", name="Signal log")
    await page.get_by_label("event or word").press_sequentially("modified")
    await expect(log).not_to_contain_text("shop-0777")
    dispatcher.modify_event(dispatcher.events()[0].id, value=10, who=MARKUP)
    await expect(log).to_contain_text(MARKUP)  # unprompted, and as text
