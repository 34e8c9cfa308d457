# A clinic with no building system: wireless thermostats, a smart plug and a relay board.
site:
  name: clinic
  timezone: America/Denver
  units: F
  holidays: US
  meter: main.power

openadr:
  utility:
    version: 2.0b
    url: https://vtn.example.com/OpenADR2/Simple/2.0b
    ven_name: clinic
    signals:
      SIMPLE: {1: {level: 2}, 2: {shed_percent: 10}, 3: {level: 6}}

zigbee: {radio: ezsp, port: /dev/serial/by-id/usb-zigbee-stick}  # pair with `shedline pair`

devices:
  main: {driver: modbus, profile: eastron-sdm630, port: /dev/serial/by-id/usb-rs485}
  waiting_room: {driver: zwave, url: "ws://127.0.0.1:3000", node: 2}
  offices: {driver: zigbee, type: thermostat, ieee: "00:0d:6f:00:0a:bc:de:f0"}
  water_heater:  # through a contactor, on the contact that closes when the board loses power
    driver: relay
    board: waveshare
    port: /dev/serial/by-id/usb-rs485
    unit_id: 2
    contact: normally-closed
  water_cooler:  # a plug that runs Tasmota
    driver: mqtt
    broker: {host: 127.0.0.1, username: shedline, password: {file: mqtt-password}}
    availability: {topic: tele/cooler/LWT}
    points:
      switch:
        state: {topic: stat/cooler/POWER}
        command: {topic: cmnd/cooler/POWER}
        get: {topic: cmnd/cooler/POWER}

groups:
  rooms: [waiting_room, offices]

preferences:
  rooms: {max_cooling_setpoint: 78}

strategy:
  levels:
    1: {water_cooler: {switch: off}}
    2: {offices: {cooling_offset: 2}}
    4: {water_heater: {switch: off}}
    6: {waiting_room: {cooling_offset: 2}, offices: {cooling_offset: 4}}
  recovery: 30m
