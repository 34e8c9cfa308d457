# A teaching building: 83 VRF indoor units behind two adapters, and a rooftop unit over the hall.
site:
  name: campus-building
  timezone: America/Los_Angeles
  units: F
  holidays: US
  meter: main.power

openadr:
  utility:
    version: 2.0b
    url: https://vtn.example.com/OpenADR2/Simple/2.0b
    ven_name: campus-building
    signals:
      SIMPLE: {1: {level: 2}, 2: {shed_percent: 10}, 3: {level: 7}}

bacnet: {address: "192.168.1.10/24", device_id: 599, priority: 10}

devices:
  main: {driver: modbus, profile: eastron-sdm630, host: 192.168.1.30}
  east:  # the devices east-1 to east-50, and the group east
    driver: bacnet
    address: 192.168.1.20
    profile: mitsubishi-city-multi
    groups: 1-50
    poll: 15s
  west:  # group 13 cools the server room, and is left out
    driver: bacnet
    address: 192.168.1.21
    profile: mitsubishi-city-multi
    groups: 1-12, 14-34
    poll: 15s
  hall: {driver: bacnet, address: 192.168.1.22, profile: rooftop-unit, compressor: true}

groups:
  classrooms: [east, west]

preferences:
  classrooms: {max_cooling_setpoint: 80}
  east-7: {max_cooling_setpoint: 76}  # a laboratory
  hall: {max_cooling_setpoint: 80, max_temperature: 82}

strategy:
  levels:
    1: {hall: {cooling_offset: 2}}
    2: {classrooms: {cooling_offset: 2}}
    5: {classrooms: {cooling_offset: 4}, hall: {cooling_offset: 4}}
    7: {hall: {stages: 1}}
  recovery: 30m
