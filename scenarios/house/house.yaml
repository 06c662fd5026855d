# A house of two floors with UWB anchors, to simulate: tracker simulate house.yaml -o walk
version: 1
name: House
floors:
  - name: ground
    file: ground.csv
    elevation: 0
    outline: [[0, 0], [12, 0], [12, 8], [0, 8]]
    stairs: [[[5.1, 5], [6.9, 5], [6.9, 7.8], [5.1, 7.8]]]
  - name: upper
    file: upper.csv
    elevation: 2.8
    outline: [[0, 0], [12, 0], [12, 8], [0, 8]]
anchors:
  file: anchors.csv
agent:
  height: 1.2
model: uwb
