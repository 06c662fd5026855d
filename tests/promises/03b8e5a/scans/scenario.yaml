version: 1
name: 'House: a walk of 40 s: a walk of 40 s'
simulated: true
floors:
- name: ground
  file: floor0.geojson
  unit: m
  elevation: 0.0
- name: upper
  file: floor1.geojson
  unit: m
  elevation: 2.8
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
model: wifi
