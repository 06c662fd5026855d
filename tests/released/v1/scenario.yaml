version: 1
name: Two rooms
simulated: true
map:
  file: walls.csv
  doors: [[[4, 1], [4, 2]]]
  outline: [[0, 0], [8, 0], [8, 5], [0, 5]]
anchors:
  file: anchors.csv
measurements:
  - file: log.csv
    kind: range
    unit: mm
    columns: {time: t, anchor: id, value: mm}
    time_unit: ms
  - file: rss.csv
    kind: rss
    wide: "rssi_{anchor}"
    missing: [0]
truth:
  file: truth.csv
odometry:
  file: odometry.csv
span: [0, null]
epoch_window: 0.2
agent: {height: 1.0, offset: [0.1, 0]}
model: model.yaml
