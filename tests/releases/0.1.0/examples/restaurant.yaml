# A restaurant with two rooftop units on BACnet thermostats, a Modbus meter at the main panel,
# and a relay on the patio lights. Copy this file, change the addresses, then run:
#
#   shedline check site.yaml --connect
#
# Every key is described in docs/site-file.md.

site:
  name: restaurant
  timezone: America/Los_Angeles
  units: F                  # for every temperature in this file
  holidays: US-CA           # these days are left out of the baseline
  meter: panel.power        # needed for any request that names an amount
  area: 2400 ft2            # for watts per square foot in reports
  # tariff: tariff.json     # an OpenEI file, for money in reports

openadr:
  utility:
    url: https://vtn.example.com/OpenADR2/Simple/2.0b
    ven_name: restaurant    # as enrolled with the utility
    signals:
      SIMPLE:
        1: {level: 2}           # moderate: hardly noticed
        2: {shed_percent: 10}   # high: as many levels as it takes to save a tenth
        3: {level: 9}           # special: everything in the table

baseline:
  method: 10-of-10          # use the method that your programme pays by

# Outdoor temperature makes for a better estimate. No server is asked unless you name it here.
# weather:
#   sources:
#     nws: {format: nws, url: https://api.weather.gov, latitude: 37.87, longitude: -122.27}

mqtt: {host: 127.0.0.1}

bacnet:
  address: 192.0.2.10/24    # this computer, on the thermostats' network
  device_id: 4100           # any number that no other BACnet device has

# Both thermostats are one model, so their points are written once.
x-thermostat: &thermostat
  driver: bacnet
  points:
    temperature: {object: "analog-input:1", unit: F}
    cooling_setpoint: {object: "analog-value:1", unit: F}
    heating_setpoint: {object: "analog-value:2", unit: F}

devices:
  panel: {driver: modbus, host: 192.0.2.20, profile: eastron-sdm630}
  dining: {<<: *thermostat, address: 192.0.2.31}
  kitchen: {<<: *thermostat, address: 192.0.2.32}
  patio_lights:
    driver: relay
    board: lcus
    port: /dev/ttyUSB0
    contact: normally-closed  # the lights stay on if the board loses power
    normal: {switch: on}      # the board cannot be read, so say what to go back to

# Agree these with the manager. No event goes past them.
preferences:
  dining:
    priority: high          # when steering by the meter, everything else goes first
    max_cooling_setpoint: 78
    min_heating_setpoint: 65
    protected: daily 11:30-13:30  # nothing is shed over lunch
  kitchen: {max_cooling_setpoint: 80, min_heating_setpoint: 62}

quotas: {events_per_day: 1, hours_per_day: 6}  # past these, the site opts out

strategy:
  before:                   # cool the dining room ahead of an event that is announced
    lead: 90m
    set:
      dining: {cooling_offset: -2}
  levels:                   # each level keeps the settings of those below it
    1:
      patio_lights: {switch: off}
    2:
      dining: {cooling_offset: 1, heating_offset: -1}
    4:
      dining: {cooling_offset: 2, heating_offset: -2}
      kitchen: {cooling_offset: 1, heating_offset: -2}
    6:
      dining: {cooling_offset: 3, heating_offset: -3}
      kitchen: {cooling_offset: 2}
    9:
      dining: {cooling_offset: 5, heating_offset: -4}
      kitchen: {cooling_offset: 4, heating_offset: -4}
  fallback_level: 4         # for a percentage, while the meter or the baseline is missing
  recovery: 4h              # at most; it steps back as fast as the meter allows
