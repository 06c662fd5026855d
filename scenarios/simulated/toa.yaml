version: 1
name: Office, UWB times of arrival
simulated: true
map:
  file: plan.geojson
anchors:
  file: anchors.csv
measurements:
  - file: toa.csv
    kind: toa
    unit: ns
truth:
  file: truth.csv
agent:
  height: 1.2
model: uwb
