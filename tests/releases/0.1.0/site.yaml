# The benchmarks fill in the ports and the serial path.
site:
  name: restaurant
  timezone: America/Los_Angeles
  units: F
  holidays: US
  meter: main.power

openadr:
  utility:
    version: 2.0b
    url: http://127.0.0.1:45167/OpenADR2/Simple/2.0b
    ven_name: restaurant
    signals:
      SIMPLE: {1: {level: 3}, 2: {shed_percent: 10}, 3: {level: 9}}

baseline: {method: high-3-of-10}
mqtt: {host: 127.0.0.1, port: 44569}
web: {host: 127.0.0.1, port: 60915}
bacnet: {address: "127.0.0.1/8:48199", device_id: 599, priority: 10}

devices:
  main: {driver: modbus, host: 127.0.0.1, port: 54107, profile: eastron-sdm630}
  dining:
    driver: bacnet
    address: "127.0.0.1:56863"
    points:
      cooling_setpoint: {object: "analog-value:1", unit: F}
      temperature: {object: "analog-input:1", unit: F}
  kitchen:
    driver: bacnet
    address: "127.0.0.1:56863"
    points:
      cooling_setpoint: {object: "analog-value:2", unit: C}
      temperature: {object: "analog-input:2", unit: C}
  sign: {driver: relay, board: lcus, port: "relay", normal: {switch: on}}

preferences:
  dining: {max_cooling_setpoint: 77}
  kitchen: {max_cooling_setpoint: 80}

strategy:
  before:
    lead: 1h
    set:
      dining: {cooling_setpoint: 70}
  levels:
    1: {dining: {cooling_offset: 1}}
    3: {dining: {cooling_offset: 2}, kitchen: {cooling_offset: 1.8}}
    6: {sign: {switch: off}}
    9: {dining: {cooling_offset: 6}, kitchen: {cooling_offset: 3.6}}
  recovery: 30m
