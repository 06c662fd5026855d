version: 1
name: Office, UWB time differences
simulated: true
map:
  file: plan.geojson
anchors:
  file: anchors.csv
measurements:
  - file: tdoa.csv
    kind: tdoa
    unit: m
truth:
  file: truth.csv
agent:
  height: 1.2
model: uwb
