version: 1
name: Office, Bluetooth signal strength
simulated: true
map:
  file: plan.geojson
anchors:
  file: anchors.csv
measurements:
  - file: rss.csv
    kind: rss
    unit: dBm
truth:
  file: truth.csv
agent:
  height: 1.2
model: ble
