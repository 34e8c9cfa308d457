# A shop on a time-of-use rate with a demand charge and critical-peak days: three rooftop units on
# BACnet, a Modbus meter, and relays on the sign and the water heater. Copy this file, change the
# addresses, then run:
#
#   shedline check site.yaml --connect
#
# Every key is described in docs/site-file.md.

site:
  name: retail-store
  timezone: America/Phoenix
  units: F
  holidays: US
  meter: panel.power
  area: 12000 ft2
  # tariff: tariff.json     # an OpenEI file: money in reports, and the demand limit's window

openadr:
  utility:
    url: https://vtn.example.com/OpenADR2/Simple/2.0b
    ven_name: retail-store
    signals:
      SIMPLE:
        1: {price: 0.45}    # what a kWh costs on such a day; `prices` below picks the level
        2: {price: 0.90}
        3: {limit_kw: 45}   # an emergency: the firm service level in the contract

schedules:
  peak_rate:                # the rate's dear hours, which no server announces
    cron: "0 16 * may-oct mon-fri"
    duration: 3h
    level: 2
    skip_holidays: yes

mqtt: {host: 127.0.0.1}
bacnet: {address: 192.0.2.10/24, device_id: 4100}

x-rooftop: &rooftop
  driver: bacnet
  points:
    temperature: {object: "analog-input:1", unit: F}
    cooling_setpoint: {object: "analog-value:1", unit: F}

x-relay: &relay
  driver: relay
  board: lcus
  port: /dev/ttyUSB0
  contact: normally-closed  # the load stays on if the board loses power
  normal: {switch: on}

devices:
  panel: {driver: modbus, host: 192.0.2.20, profile: eastron-sdm630}
  front: {<<: *rooftop, address: 192.0.2.31}
  back: {<<: *rooftop, address: 192.0.2.32}
  stockroom: {<<: *rooftop, address: 192.0.2.33}
  water_heater: {<<: *relay, channel: 1}
  sign: {<<: *relay, channel: 2}

groups:
  sales_floor: [front, back]

preferences:
  sales_floor:
    max_cooling_setpoint: 78
    occupied: [Mon-Sat 09:00-21:00, Sun 11:00-18:00]
    unoccupied: {max_cooling_setpoint: 84}
  stockroom: {priority: low, max_cooling_setpoint: 84}
  water_heater: {priority: low, max_off: 2h, rest: 30m}
  sign: {protected: daily 19:00-22:00}

strategy:
  demand_limit: {kw: 70}    # at all times, to hold down the month's peak
  prices:
    thresholds: {0.40: 4, 0.80: 7}  # from this price, this level
  levels:
    1: {water_heater: {switch: off}}
    2: {stockroom: {cooling_offset: 3}, sales_floor: {cooling_offset: 1}}
    4:                      # shed fades as a room warms, so the offset grows
      sales_floor: {cooling_offset: {0m: 2, 2h: 3}}
      stockroom: {cooling_offset: 5}
    6: {sign: {switch: off}}
    7: {sales_floor: {cooling_offset: 4}}
    9: {sales_floor: {cooling_offset: 6}, stockroom: {cooling_offset: 8}}
  recovery: 4h              # at most; it steps back as fast as the meter allows
