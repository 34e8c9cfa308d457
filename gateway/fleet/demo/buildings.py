"""Five unlike buildings in one town, and so under one sky."""

from dataclasses import replace

from gateway.simulation.building import Building, Load, RooftopUnit, Schedule, Zone
from gateway.simulation.restaurant import restaurant
from vocabulary.units import to_celsius

SWITCHED_LOAD = "sign"  # each building has one, on a relay

_RESTAURANT = restaurant()
_DESKS: Schedule = (
    (0, 0.1), (7, 0.1), (9, 1), (12.5, 0.8), (14, 1), (17, 0.9), (19, 0.1), (24, 0.1),
)  # fmt: skip
_TRADE: Schedule = ((0, 0.1), (8, 0.1), (11, 0.7), (17, 1), (20, 0.6), (21, 0.1), (24, 0.1))
_READERS: Schedule = ((0, 0.05), (9, 0.05), (10, 0.7), (15.5, 1), (19, 0.6), (20, 0.05), (24, 0.05))
_TRAINING: Schedule = (
    (0, 0.05), (5, 0.05), (7, 0.9), (10, 0.4), (15, 0.5), (18, 1), (22, 0.05), (24, 0.05),
)  # fmt: skip


def _building(
    name: str,
    areas_m2: dict[str, float],
    use: Schedule,
    hours: tuple[float, float],
    *,
    setpoint_f: float,
    mass_wh_per_m2_k: float,
    people_w_per_m2: float,
    equipment_w_per_m2: float,
    sign_kw: float,
) -> Building:
    zones = tuple(
        Zone(
            zone,
            RooftopUnit(cooling_kw=0.13 * m2, fan_kw=0.004 * m2),
            cooling_setpoint_c=to_celsius(setpoint_f, "F"),
            air_kwh_per_k=0.005 * m2,
            mass_kwh_per_k=mass_wh_per_m2_k * m2 / 1000,
            outdoor_kw_per_k=0.003 * m2,
            mass_kw_per_k=0.009 * m2,
            sun_kw=0.018 * m2,
            people_kw=people_w_per_m2 * m2 / 1000,
        )
        for zone, m2 in areas_m2.items()
    )
    loads = (
        Load(f"{name} {zone}", equipment_w_per_m2 * m2 / 1000, use, zone, variation=0.1)
        for zone, m2 in areas_m2.items()
    )
    sign = Load(SWITCHED_LOAD, sign_kw, ((0, 1), (24, 1)))
    return replace(
        _RESTAURANT,
        name=name,
        zones=zones,
        loads=(*loads, sign),
        occupancy=use,
        staffed_hours=hours,
    )


BUILDINGS = (
    _RESTAURANT,
    _building(
        "office",
        {"east": 320, "west": 360, "core": 280},
        _DESKS,
        (6, 19),
        setpoint_f=73,
        mass_wh_per_m2_k=50,
        people_w_per_m2=6,
        equipment_w_per_m2=20,
        sign_kw=0.6,
    ),
    _building(
        "shop",
        {"front": 420, "back": 230},
        _TRADE,
        (8, 21),
        setpoint_f=72,
        mass_wh_per_m2_k=35,
        people_w_per_m2=10,
        equipment_w_per_m2=24,
        sign_kw=1.5,
    ),
    _building(
        "library",
        {"reading": 260, "stacks": 200},
        _READERS,
        (8, 20),
        setpoint_f=74,
        mass_wh_per_m2_k=90,
        people_w_per_m2=7,
        equipment_w_per_m2=12,
        sign_kw=0.4,
    ),
    _building(
        "gym",
        {"hall": 380, "studio": 160},
        _TRAINING,
        (5, 22),
        setpoint_f=70,
        mass_wh_per_m2_k=40,
        people_w_per_m2=28,
        equipment_w_per_m2=16,
        sign_kw=0.8,
    ),
)
