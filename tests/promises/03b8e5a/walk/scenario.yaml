version: 1
name: 'Office, UWB times of arrival: a walk of 8 s'
simulated: true
map:
  file: plan.geojson
  unit: m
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
