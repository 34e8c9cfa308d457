# The campaign's site. `world.py` says separately what each device should show at each level.
site: {name: trial, timezone: America/Los_Angeles, units: F, data_dir: data, meter: main.power}

openadr:
  utility:
    version: 2.0b
    url: $utility
    ven_name: trial
    signals: {SIMPLE: {1: {level: 3}, 3: {level: 9}}}

mqtt: {host: 127.0.0.1, port: $heater}
bacnet: {address: "$gateway", device_id: 599, priority: 10}

devices:
  main: {driver: modbus, host: 127.0.0.1, port: $lights, profile: eastron-sdm630, poll: 30s}
  dining:
    driver: bacnet
    address: "$dining"
    poll: 30s
    points:
      cooling_setpoint: {object: "analog-value:1", unit: F}
      temperature: {object: "analog-input:1", unit: F}
  kitchen:
    driver: bacnet
    address: "$kitchen"
    poll: 30s
    points:
      cooling_setpoint: {object: "analog-value:1", unit: C}
      temperature: {object: "analog-input:1", unit: C}
  roof:
    driver: bacnet
    address: "$roof"
    poll: 30s
    compressor: true
    min_on: 90s
    min_off: 90s
    points:
      switch: {object: "binary-value:1"}
      temperature: {object: "analog-input:1", unit: F}
  lights:
    driver: modbus
    host: 127.0.0.1
    port: $lights
    poll: 30s
    points: {brightness: {address: 1000}}
    normal: {brightness: 90}
  sign: {driver: relay, board: lcus, port: $sign, poll: 30s, normal: {switch: on}}
  fountain:
    driver: relay
    board: waveshare
    port: $fountain
    poll: 30s
    contact: normally-closed
    revert_after: 3m
    compressor: true
    min_on: 90s
    min_off: 90s
    normal: {switch: on}
  heater:
    driver: mqtt
    poll: 30s
    points:
      switch:
        state: {topic: stat/plug/POWER}
        command: {topic: cmnd/plug/POWER}
        get: {topic: cmnd/plug/POWER}

preferences:
  dining: {max_cooling_setpoint: 77}
  kitchen: {max_cooling_setpoint: 78.8}

strategy:
  levels:
    3:
      dining: {cooling_offset: 2}
      kitchen: {cooling_offset: 1.8}
      lights: {brightness: 70}
      heater: {switch: off}
      fountain: {switch: off}
    9:
      dining: {cooling_offset: 6}
      kitchen: {cooling_offset: 3.6}
      lights: {brightness: 40}
      sign: {switch: off}
      roof: {switch: off}
  recovery: 30s
