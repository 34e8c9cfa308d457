# A small office with a LiFePO4 pack behind a SunSpec inverter. Read docs/battery.md first.
site:
  name: battery-office
  timezone: America/Los_Angeles
  units: F
  holidays: US
  meter: main.power

openadr:
  utility:
    version: 2.0b
    url: https://vtn.example.com/OpenADR2/Simple/2.0b
    ven_name: battery-office
    signals:
      SIMPLE: {1: {level: 2}, 2: {shed_percent: 10}, 3: {level: 6}}

devices:
  main: {driver: modbus, profile: eastron-sdm630, port: /dev/serial/by-id/usb-rs485}
  office: {driver: zwave, url: "ws://127.0.0.1:3000", node: 2}
  pack: {driver: jbd, port: /dev/serial/by-id/usb-bms}
  inverter: {driver: sunspec-storage, host: 192.168.1.60, revert_after: 30s}

battery:
  capacity_kwh: 10
  bms: pack
  cells: 16
  inverter: inverter
  max_kw: 5
  limits: {reserve_percent: 20}
  preferred_charge_hours: [daily 22:00-06:00]

preferences:
  office: {max_cooling_setpoint: 78}

strategy:
  levels:
    1: {battery: {mode: discharge, share: 50}}
    2: {office: {cooling_offset: 2}}
    4: {battery: {mode: discharge, share: 100}}
    6: {office: {cooling_offset: 4}}
  recovery: 30m

# docs/battery.md has the other kind of installation: a critical load on a transfer switch.
