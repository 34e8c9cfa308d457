"""The site file that last drove the devices, kept so that a later slip in it bars no release."""

from contextlib import suppress
from pathlib import Path

from gateway.config import Site, SiteFileError
from gateway.config.loading import site_from_text
from gateway.store.database import StoreError
from gateway.store.state import Store, look_at_store

_NOTE = "site file"


def keep_site_text(site: Site, store: Store) -> None:
    store.notes.jot(_NOTE, site.text or None)


def site_still_holding(site_file: Path, data_dir: Path) -> Site | None:
    """The site as it last ran, if it has left something overridden."""
    with suppress(StoreError, SiteFileError), look_at_store(data_dir) as store:
        if (
            store
            and store.journal.outstanding()
            and isinstance(text := store.notes.get(_NOTE), str)
        ):
            site = site_from_text(text, site_file)
            return site if site.site.data_dir.resolve() == data_dir.resolve() else None
    return None
