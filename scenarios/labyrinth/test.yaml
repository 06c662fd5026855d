# UWB ranges and wheel odometry of a small robot, by Tim Pfeifer, TU Chemnitz (CC BY-SA 4.0).
# Copy "datasets/Indoor UWB" of github.com/TUC-ProAut/libRSF, at commit c86e11a, as
# $TRACKER_DATA/labyrinth. The test part: calibrate on train.yaml.
version: 1
name: Labyrinth, after 200 s
map:
  # No plan is published, so the floor is a square around the anchors.
  outline: [[-0.1, -0.1], [2.5, -0.1], [2.5, 2.5], [-0.1, 2.5]]
anchors:
  file: &log ${TRACKER_DATA}/labyrinth/Data_Indoor_UWB.txt
  where: {0: range2}
  columns: {id: 6, x: 4, y: 5}
measurements:
  - file: *log
    kind: range
    where: {0: range2}
    columns: {time: 1, anchor: 6, value: 2}
truth:
  file: *log
  where: {0: gt2}
  columns: {time: 1, x: 2, y: 3}
odometry:
  file: *log
  where: {0: odom2diff}
  columns: {time: 1, left: 2, right: 3}
  wheel_base: 0.157  # Twice the length that the file gives, which is what agrees with the truth.
span: [200, null]
model: uwb
