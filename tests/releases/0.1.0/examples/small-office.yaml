# A small office with four heat pumps on BACnet thermostats, dimmable lights and a Modbus meter.
# It is in a summer and a winter programme. Copy this file, change the addresses, then run:
#
#   shedline check site.yaml --connect
#
# Every key is described in docs/site-file.md.

site:
  name: small-office
  timezone: America/New_York
  units: F
  holidays: US
  meter: panel.power
  area: 5500 ft2

openadr:
  utility:
    url: https://vtn.example.com/OpenADR2/Simple/2.0b
    ven_name: small-office
    signals:
      SIMPLE:                   # steered by the meter, so no more is shed than is paid for
        1: {shed_percent: 5}
        2: {shed_percent: 10}
        3: {shed_kw: 4}         # the amount in the contract

baseline:
  method: 10-of-10
  adjustment: {window: 3h, gap: 2h, cap_percent: 20}  # `before` stays within the gap

mqtt: {host: 127.0.0.1}
bacnet: {address: 192.0.2.10/24, device_id: 4100}

x-thermostat: &thermostat
  driver: bacnet
  points:
    temperature: {object: "analog-input:1", unit: F}
    cooling_setpoint: {object: "analog-value:1", unit: F}
    heating_setpoint: {object: "analog-value:2", unit: F}

devices:
  panel: {driver: modbus, host: 192.0.2.20, profile: eastron-sdm630}
  east: {<<: *thermostat, address: 192.0.2.31}
  west: {<<: *thermostat, address: 192.0.2.32}
  core: {<<: *thermostat, address: 192.0.2.33}
  meeting_room: {<<: *thermostat, address: 192.0.2.34}
  lights:
    driver: bacnet
    address: 192.0.2.40
    points:
      brightness: {object: "analog-value:1"}

groups:
  rooms: [east, west, core, meeting_room]

preferences:
  rooms:
    max_cooling_setpoint: 79
    min_heating_setpoint: 65
    occupied: Mon-Fri 08:00-18:00
    unoccupied: {max_cooling_setpoint: 84, min_heating_setpoint: 60}
  meeting_room:             # for one afternoon: shedline zone opt-out site.yaml meeting_room --for 3h
    priority: high

quotas: {events_per_month: 8, hours_per_day: 6}  # as agreed with the tenants

strategy:
  before:
    lead: 90m
    set:
      rooms: {cooling_offset: -2}
  levels:                   # small steps let the loop deliver the amount closely
    1: {lights: {brightness: 85}}
    2: {rooms: {cooling_offset: 1}}
    3: {rooms: {cooling_offset: 2}}
    4: {lights: {brightness: 70}}
    5: {rooms: {cooling_offset: 3}}
    6: {rooms: {cooling_offset: 4}}
    7: {rooms: {cooling_offset: 5}}
    9: {rooms: {cooling_offset: 6}, lights: {brightness: 50}}
  tables:
    winter:                 # used in place of the table above for events in this season
      when: {season: Nov 1 - Mar 31}
      before:
        lead: 2h
        set:
          rooms: {heating_offset: 2}
      levels:
        1: {lights: {brightness: 85}}
        3: {rooms: {heating_offset: -1}}
        5: {rooms: {heating_offset: -2}, lights: {brightness: 70}}
        7: {rooms: {heating_offset: -3}}
        9: {rooms: {heating_offset: -4}}
  recovery: 4h              # at most; it steps back as fast as the meter allows
