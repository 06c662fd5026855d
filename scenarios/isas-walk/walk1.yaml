# UWB ranges in a ROS 1 bag, by Li, Cao and Hanebeck (GPL-3.0).
# Copy ISAS-Walk1.bag from github.com/KIT-ISAS/SFUISE into $TRACKER_DATA/isas-walk.
# The bag's truth is in a frame of its own, so it is left out.
version: 1
name: ISAS walk 1
map:
  # No plan is published, so the floor is a rectangle around the anchors.
  outline: [[-1, -4], [6.5, -4], [6.5, 4], [-1, 4]]
anchors:
  file: &bag ${TRACKER_DATA}/isas-walk/ISAS-Walk1.bag
  topic: /anchor_list
  columns:
    id: anchor[].id
    x: anchor[].position.x
    y: anchor[].position.y
    z: anchor[].position.z
measurements:
  - file: *bag
    kind: range
    topic: /rtls_flares
    columns:
      anchor: ranges[].id
      value: ranges[].range
agent:
  height: 1.0  # A guess: the tag was carried.
model: uwb
