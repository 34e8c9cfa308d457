import json
import random
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.errors import InputError
from gateway.fleet.planner.engines import Engine, Request, make_plan
from gateway.fleet.planner.model import Dwelling, Load
from gateway.fleet.planner.reading import read_dwellings
from vocabulary.schedules import parse_hours

XML = """\
<residential_unit><service_size>
<five_amp_subpanels><number>1</number><subpanel>
<device>Fan</device><device>Fan</device><device>Incandescent Light</device>
<amperage1>2.5</amperage1></subpanel></five_amp_subpanels>
<Count><fan>1</fan><vacuum>0</vacuum></Count>
<Priority><AC>1</AC><llamp>2</llamp><fan>3</fan><washer>0</washer></Priority>
<twenty_amp_subpanels><number>1</number><subpanel><device>AC</device>
<params><set_point>72</set_point><load_calc>900</load_calc></params>
<device>Washer</device><amperage2>15</amperage2></subpanel></twenty_amp_subpanels>
<protected><llamp>18:00-22:00</llamp></protected>
<comfort><AC><max_temperature>76</max_temperature></AC></comfort>
<total_amperage>17.5</total_amperage></service_size></residential_unit>
"""
YAML = """\
residential_unit:
  service_size:
    five_amp_subpanels:
      subpanel: {device: [Fan, Fan, Incandescent Light], amperage: 2.5}
    twenty_amp_subpanels:
      subpanel: {device: [{type: AC, set_point: 72, watts: 900}, Washer], amperage: 15}
  count: {fan: 1}
  priority: {ac: 1, incandescent light: 2, fan: 3, washer: 0}
  protected: {llamp: [18:00-22:00]}
  comfort: {ac: {max_temperature: 76}}
"""
NESTED_ALIASES = "a0: &a0 x\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{left: *a{n}, right: *a{n}}}\n" for n in range(40)
)


def fleet(*arguments):
    return CliRunner().invoke(main, ["fleet", *map(str, arguments)], catch_exceptions=False)


def plan(model, *arguments):
    return fleet("plan", model, "--timezone", "UTC", "--at", "2027-07-19T17:00", *arguments)


def saved(path, text):
    path.write_text(text)
    return path


def test_fleet_model_reads_the_same_from_xml_and_yaml(tmp_path):
    (home,) = read_dwellings([saved(tmp_path / "home.xml", XML)])
    assert [load.watts for load in home.loads] == [75, 60, 900, 500]
    assert read_dwellings([saved(tmp_path / "home.yaml", YAML)]) == [home]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("home.xml", '\n <?xml version="1.0"?>\n' + XML),
        ("home.xml", XML.replace(">Washer<", ">Washing-machine<").replace(">AC<", ">A/C<")),
        ("home.yaml", YAML.replace("watts: 900", "watts: 900, demand_response: True")),
    ],
    ids=["pasted", "other names", "true"],
)
def test_fleet_model_may_be_written_in_other_ways(tmp_path, name, text):
    usual = read_dwellings([saved(tmp_path / "home.yml", YAML)])
    assert read_dwellings([saved(tmp_path / name, text)]) == usual


def test_fleet_preference_that_would_miss_its_load_is_refused(tmp_path):
    model = saved(tmp_path / "home.yaml", YAML.replace("type: AC", "type: Heat pump"))
    with pytest.raises(InputError, match=r"home.yaml:10: ac: .* 'heat pump'"):
        read_dwellings([model])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_fleet_yaml_model_may_be_pasted_and_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "home.yaml"
    path.write_text(YAML.replace("  ", "\u00a0 "), encoding, newline="\r\n")
    assert read_dwellings([path]) == read_dwellings([saved(tmp_path / "home.xml", XML)])


def test_fleet_yaml_dwellings_share_parts_by_alias_and_merge(tmp_path):
    text = YAML.replace("residential_unit:", "residential_unit: &flat") + (
        "---\n- residential_unit: *flat\n- residential_unit: {<<: *flat, count: {fan: 2}}\n"
    )
    first, same, other = read_dwellings([saved(tmp_path / "flats.yaml", text)])
    assert first.loads == same.loads
    assert [load.watts for load in other.loads] == [75, 75, 60, 900, 500]
    assert other.loads[2:] == first.loads[1:]


def test_fleet_xml_dwelling_is_named_by_its_id_unless_it_has_a_name(tmp_path):
    text = XML.replace("<residential_unit>", '<residential_unit id="7b">')
    named = text.replace("<service_size>", "<service_size><Name>attic</Name>")
    homes = read_dwellings([saved(tmp_path / "a.xml", text), saved(tmp_path / "b.xml", named)])
    assert [home.name for home in homes] == ["7b", "attic"]


def test_fleet_generate_writes_the_same_population_in_both_forms(tmp_path):
    for name in ("homes.xml", "homes.yaml"):
        assert fleet("generate", tmp_path / name, "--dwellings", 60).exit_code == 0
    homes = read_dwellings([tmp_path / "homes.xml"])
    assert len(homes) == 60
    assert read_dwellings([tmp_path / "homes.yaml"]) == homes


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("m.xml", XML.replace("900", "much"), 8),
        ("m.yaml", YAML.replace("900", "much"), 6),
        ("m.yaml", YAML.replace("900", "@"), 6),
        ("m.yaml", YAML.replace("900", "\a"), 6),
    ],
    ids=range(4),
)
def test_fleet_plan_names_the_line_far_into_a_large_model(tmp_path, name, text, line):
    result = plan(saved(tmp_path / name, "\n" * 300_000 + text), "--target-watts", 1)
    assert result.exit_code == 2
    assert f"{name}:{300_000 + line}: " in result.output


@pytest.mark.parametrize(
    ("options", "planned", "broken"),
    [
        ("--duration 1h", 1035, 0),
        ("--duration 61m", 975, 0),
        ("--duration 2h", 75, 0),
        ("--duration 2h --allow-fallback", 1035, 2),
        ("--duration 2h --engine priority", 75, 0),
        ("--duration 2h --engine random", 75, 0),
        ("--duration 2h --engine priority --allow-fallback", 1035, 2),
        ("--duration 2h --engine random --allow-fallback", 1035, 2),
    ],
)
def test_fleet_plan_states_shortfall_and_broken_preferences(tmp_path, options, planned, broken):
    model = saved(tmp_path / "home.xml", XML)
    result = json.loads(plan(model, "--target-watts", 2000, "--json", *options.split()).stdout)
    assert (result["planned_watts"], result["preferences_broken"]) == (planned, broken)
    text = plan(model, "--target-watts", 2000, *options.split()).stdout
    assert f"Shortfall: {2000 - planned:,} W" in text


@pytest.mark.parametrize("seed", range(20))
def test_fleet_plan_never_breaks_a_preference_unless_allowed(seed):
    chance = random.Random(seed)
    start_min, length_min = chance.randrange(1440), chance.randint(1, 300)
    during = {(start_min + n) % 1440 for n in range(length_min)}
    homes, willing = [], {}
    for name in map(str, range(60)):
        first, hours, limit = chance.randrange(24), chance.randint(1, 9), chance.randrange(500)
        times = (parse_hours(f"{first:02}:00-{(first + hours) % 24:02}:00"),)
        watts, priority = chance.randint(1, 900), chance.randrange(5)
        load = Load("tv", 1, 1, watts, priority, times, timedelta(minutes=limit))
        homes.append(Dwelling(name, (load,)))
        guarded = {(first * 60 + n) % 1440 for n in range(hours * 60)}
        if priority and limit >= length_min and not guarded & during:
            willing[name] = watts
    start = datetime(2027, 7, 19, tzinfo=UTC) + timedelta(minutes=start_min)
    target = chance.randint(1, 20_000)
    for allowed in (False, True):
        request = Request(target, start, timedelta(minutes=length_min), allow_fallback=allowed)
        chosen = make_plan(homes, request).chosen
        assert all(choice.load.priority for choice in chosen)
        assert sum(choice.load.watts for choice in chosen) >= min(target, sum(willing.values()))
        if not allowed or target <= sum(willing.values()):
            assert {choice.dwelling for choice in chosen} <= willing.keys()
            priorities = [choice.load.priority for choice in chosen]
            assert priorities == sorted(priorities)
    for engine in Engine:
        chosen = make_plan(homes, Request(target, start, request.duration, engine)).chosen
        assert {choice.dwelling for choice in chosen} <= willing.keys()
        assert sum(choice.load.watts for choice in chosen) >= min(target, sum(willing.values()))


@pytest.mark.parametrize(("engine", "first"), [("priority", "ac"), ("preferences", "fan")])
def test_fleet_fallback_is_a_last_resort_for_the_preferences_engine(tmp_path, engine, first):
    options = ("--target-watts", 1, "--duration", "2h", "--allow-fallback", "--engine", engine)
    (home,) = json.loads(plan(saved(tmp_path / "home.xml", XML), "--json", *options).stdout)[
        "plans"
    ]
    assert [load["type"] for load in home["curtail"]] == [first]


@pytest.mark.parametrize("engine", ["random", "priority", "preferences"])
def test_fleet_generate_and_plan_follow_their_seeds(tmp_path, engine):
    for name in ("a.xml", "b.xml"):
        assert fleet("generate", tmp_path / name, "--dwellings", 40, "--seed", 3).exit_code == 0
    assert fleet("generate", tmp_path / "a.xml").exit_code == 2
    options = ("--target-watts", 4000, "--engine", engine, "--json", "--seed")
    first, same, other = (
        json.loads(plan(tmp_path / name, *options, seed).stdout)["plans"]
        for name, seed in (("a.xml", 1), ("b.xml", 1), ("a.xml", 2))
    )
    assert first == same != other


def test_fleet_plan_keeps_dwelling_names_inside_the_folder(tmp_path):
    names = {"../up", "up", "UP", ".."}
    units = "".join(XML.replace("<service_size>", f"<name>{n}</name><service_size>") for n in names)
    model = saved(tmp_path / "all.xml", f"<population>{units}</population>")
    options = ("--target-watts", 100, "--output", tmp_path / "out")
    assert plan(model, *options).exit_code == 0
    assert plan(model, *options).exit_code == 2
    assert {path.name for path in tmp_path.iterdir()} == {"all.xml", "out"}
    assert {json.loads(p.read_text())["dwelling"] for p in (tmp_path / "out").iterdir()} == names


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.xml", XML.replace("900", "nan"), "m.xml:8: load_calc: this takes a number"),
        ("m.xml", XML.replace("protected", "protect"), "m.xml:10: protect: this does not belong"),
        ("m.xml", XML.replace("Washer", "Kiln"), "m.xml:9: device: 'kiln' needs its watts"),
        ("m.xml", XML[:200], "not well-formed"),
        ("m.xml", "", "not well-formed"),
        ("m.xml", '<!DOCTYPE a [<!ENTITY b "Fan">]>' + XML.replace("Fan", "&b;"), "no DOCTYPE"),
        ("m.yaml", YAML.replace("{llamp", "{lamp"), "m.yaml:9: lamp: this does not belong"),
        ("m.yaml", YAML.replace("{max_temperature: 76}", "76"), "m.yaml:10: ac: this takes named"),
        ("m.yaml", "", "no residential_unit"),
        (
            "m.xml",
            XML.replace("<device>W", '<device watts="9">W'),
            "m.xml:9: the attribute 'watts'",
        ),
        ("m.yaml", YAML + "  count: {fan: 2}", "m.yaml:11: 'count' is a duplicate key"),
        ("m.yaml", YAML.replace("{fan: 1}", "{fan: 1"), "m.yaml:7: a { is not closed"),
        (
            "m.yaml",
            YAML.replace("  count", "\tcount"),
            "m.yaml:7: this line is indented with a tab",
        ),
        ("m.yaml", YAML.replace("{fan: 1}", "*usual"), "m.yaml:7: *usual needs an &usual"),
        ("m.yaml", YAML.replace("{fan: 1}", "{<<: 1}"), "m.yaml:7: << takes an alias"),
        ("m.yaml", YAML.replace("{fan: 1}", "{[a]: 1}"), "m.yaml:7: a key must be a plain name"),
        ("m.yaml", YAML.replace("900", "!kw 9"), "m.yaml:6: YAML tags are not supported"),
        ("m.yaml", "a shopping list", "m.yaml:1: a model starts with residential_unit"),
        ("m.yaml", "[" * 100_000, "nested more than"),
        ("m.yaml", NESTED_ALIASES, "with its aliases written out"),
    ],
    ids=range(20),
)
def test_fleet_plan_refuses_a_bad_model_and_writes_nothing(tmp_path, name, text, message):
    result = plan(saved(tmp_path / name, text), "--target-watts", 1, "--output", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()
