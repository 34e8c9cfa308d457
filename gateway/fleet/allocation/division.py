"""One division of a total among the sites. It touches no socket, database or clock."""

from collections.abc import Mapping
from dataclasses import dataclass

_DIGITS = 3  # a share is whole watts


@dataclass(frozen=True)
class Offer:
    """What a site can be asked for."""

    capacity_kw: float
    share_kw: float = 0.0  # as it stands
    behind_kw: float = 0.0  # the part of that share which it cannot be counted on for


@dataclass(frozen=True)
class Division:
    shares_kw: Mapping[str, float]
    expected_kw: float  # what the shares should deliver


def divide(total_kw: float, offers: Mapping[str, Offer]) -> Division:
    """Ask each site for the same part of its capacity, and never for more than all of it.

    A site that is behind is left to try, but is asked for no more, and the rest make up its gap.
    """
    fair_kw = _in_proportion(total_kw, offers)
    behind = {name: offer for name, offer in offers.items() if offer.behind_kw}
    held_kw = {name: min(fair_kw[name], offer.share_kw) for name, offer in behind.items()}
    counted_kw = sum(
        min(held_kw[name], max(0.0, offer.share_kw - offer.behind_kw))
        for name, offer in behind.items()
    )
    able = {name: offer for name, offer in offers.items() if name not in behind}
    rest_kw = _in_proportion(total_kw - counted_kw, able)
    shares_kw = {name: round(kw, _DIGITS) for name, kw in (held_kw | rest_kw).items()}
    return Division(shares_kw, counted_kw + sum(rest_kw.values()))


def _in_proportion(total_kw: float, offers: Mapping[str, Offer]) -> dict[str, float]:
    capacity_kw = sum(offer.capacity_kw for offer in offers.values())
    part = min(1.0, max(0.0, total_kw) / capacity_kw) if capacity_kw else 0.0
    return {name: part * offer.capacity_kw for name, offer in offers.items()}
