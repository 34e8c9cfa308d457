# A dispatcher for three buildings: shedline fleet serve fleet.yaml
fleet:
  name: campus
  timezone: America/Los_Angeles
  data_dir: fleet-data
  host: 0.0.0.0
  port: 8443
  poll: 10s
  telemetry: 1m
  tls: {certificate: dispatcher.pem, key: dispatcher.key, ca: ca.pem}

programmes:
  capacity: {sites: [north, clinic], baseline: 10-of-10}

groups:
  north: [library, gym]

# Each site proves itself with its own token, or with its own certificate.
sites:
  library: {token: {file: secrets/library}, nominated_kw: 20}
  gym: {token: {file: secrets/gym}, nominated_kw: 12}
  clinic: {fingerprint: "3F:9A:51:0C:7E:B2:64:D8:1A:C5", nominated_kw: 8}
